FROM docker.io/library/rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN conf/build-for-container /staged

FROM docker.io/library/debian:bookworm-slim
# The authorities that https fetches trust.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /staged/bin/ /usr/bin/
# What the workers need.
COPY --from=build /staged/depends /usr/share/media_server/
RUN apt-get update \
    && apt-get satisfy -y --no-install-recommends "$(cat /usr/share/media_server/depends)" \
    && rm -rf /var/lib/apt/lists/*
COPY --chown=10001:10001 media /var/lib/media_server/media

USER 10001:10001
WORKDIR /var/lib/media_server
# Until MEDIA_SERVER__SIP__ALLOW names the application servers, only loopback may call.
ENV MEDIA_SERVER__SIP__LISTEN=0.0.0.0:5060 \
    MEDIA_SERVER__LOG__FORMAT=json
EXPOSE 5060/udp 5060/tcp 8060/tcp
HEALTHCHECK CMD ["media_server", "status"]
ENTRYPOINT ["media_server"]
