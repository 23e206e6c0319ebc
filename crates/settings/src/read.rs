//! The name, default and range of every key, and the checks that span keys.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Component, PathBuf};
use std::time::Duration;

use crate::keys::{Entry, Keys};
use crate::values::every_codec;
use crate::{
    Admin, Codecs, Engine, Error, Fax, Hosts, Http, Limits, Log, Media, Msml, Networks, Rtp,
    Settings, Shutdown, Sip, Tls,
};

const LOOPBACK: &str = "127.0.0.0/8, ::1";

pub(crate) fn checked(mut keys: Keys) -> Result<(Settings, Vec<Entry>), Error> {
    let settings = settings(&mut keys);
    let is_name = settings
        .sip
        .public_address
        .as_ref()
        .is_some_and(|public| public.ip.is_none());
    let problem = "may be a name only where rtp.public_address is set, since SDP needs an address";
    keys.require(
        !is_name || settings.rtp.public_address.is_some(),
        "sip.public_address",
        problem,
    );
    Ok((settings, keys.finish()?))
}

pub(crate) fn settings(keys: &mut Keys) -> Settings {
    Settings {
        sip: sip(keys),
        rtp: rtp(keys),
        media: media(keys),
        http: http(keys),
        speech: crate::speech::read(keys),
        msml: Msml {
            dialect: keys.value("msml.dialect", "auto"),
        },
        fax: Fax {
            t38: keys.value("fax.t38", "auto"),
        },
        limits: limits(keys),
        engine: Engine {
            threads: keys.within("engine.threads", "0", "0"..="1024"),
        },
        admin: admin(keys),
        log: log(keys),
        shutdown: Shutdown {
            drain: keys.within("shutdown.drain", "60s", "0s"..="24h"),
        },
    }
}

fn sip(keys: &mut Keys) -> Sip {
    let listens: Vec<SocketAddr> = keys.list("sip.listen", "127.0.0.1:5060");
    keys.require(!listens.is_empty(), "sip.listen", "names no address");
    let mut listens = listens.into_iter();
    let allow = Networks(keys.list("sip.allow", LOOPBACK));
    let allow_services = Networks(keys.list("sip.allow_services", ""));
    let public_address = keys.optional("sip.public_address");
    let local_networks = Networks(keys.list("sip.local_networks", ""));
    let probe_interval: Duration = keys.within("sip.probe_interval", "5m", "0s"..="24h");
    let (tls, wss) = tls(keys);
    Sip {
        listen: listens.next().unwrap_or((Ipv4Addr::LOCALHOST, 0).into()),
        more_listens: listens.collect(),
        allow,
        allow_services,
        public_address,
        local_networks,
        probe_interval: Some(probe_interval).filter(|time| !time.is_zero()),
        tls,
        websocket: crate::websocket::read(keys, wss),
        tls_ca_file: keys.optional("sip.tls_ca_file"),
    }
}

/// For SIP over TLS, and over secure WebSocket. They share one certificate.
fn tls(keys: &mut Keys) -> (Option<Tls>, Option<Tls>) {
    let names = ["sip.tls_listen", "sip.tls_certificate", "sip.tls_key"];
    let listen: Option<SocketAddr> = keys.optional(names[0]);
    let certificate: Option<PathBuf> = keys.optional(names[1]);
    let key: Option<PathBuf> = keys.optional(names[2]);
    let wss = keys.optional("sip.wss_listen");
    let present = [
        listen.or(wss).is_some(),
        certificate.is_some(),
        key.is_some(),
    ];
    let problem = format!("TLS needs all of {}", names.join(", "));
    for (name, is_set) in names.into_iter().zip(present) {
        keys.require(is_set || !present.contains(&true), name, &problem);
    }
    let on = |listen: Option<SocketAddr>| {
        Some(Tls {
            listen: listen?,
            certificate: certificate.clone()?,
            key: key.clone()?,
        })
    };
    (on(listen), on(wss))
}

fn public_address(keys: &mut Keys, key: &'static str) -> Option<IpAddr> {
    let address: Option<IpAddr> = keys.optional(key);
    let usable = address.is_none_or(|ip| !ip.is_unspecified() && !ip.is_multicast());
    keys.require(usable, key, "must be an address that peers can send to");
    address
}

fn rtp(keys: &mut Keys) -> Rtp {
    let rtp = Rtp {
        address: keys.optional("rtp.address"),
        public_address: public_address(keys, "rtp.public_address"),
        ports: keys.value("rtp.ports", "20000-29999"),
        timeout: Some(keys.within("rtp.timeout", "60s", "0s"..="24h"))
            .filter(|time: &Duration| !time.is_zero()),
        latch: keys.value("rtp.latch", "same-host"),
        require_srtp: keys.value("rtp.require_srtp", "false"),
        allow: Networks(keys.list("rtp.allow", "0.0.0.0/0, ::/0")),
        codecs: Codecs(keys.list("rtp.codecs", &every_codec())),
        prefer: Codecs(keys.list("rtp.prefer", "")),
    };
    keys.require(rtp.codecs.has_audio(), "rtp.codecs", "names no audio codec");
    let are_on = rtp
        .prefer
        .names()
        .iter()
        .all(|name| rtp.codecs.allows(name));
    keys.require(
        are_on,
        "rtp.prefer",
        "names a codec that rtp.codecs leaves out",
    );
    rtp
}

fn media(keys: &mut Keys) -> Media {
    let root = keys.value("media.root", "media");
    let mounts = keys.list("media.mounts", "");
    let public: PathBuf = keys.value("media.public", "public");
    let inside =
        (public.components()).all(|part| matches!(part, Component::Normal(_) | Component::CurDir));
    let problem = "must be a folder under media.root, with no leading / and no ..";
    keys.require(inside, "media.public", problem);
    Media {
        root,
        mounts,
        public,
        spool: keys.optional("media.spool"),
        voice: keys.optional("media.voice"),
    }
}

fn http(keys: &mut Keys) -> Http {
    Http {
        allow: Hosts::new(keys.list("http.allow", LOOPBACK)),
        timeout: keys.within("http.timeout", "30s", "100ms"..="1h"),
        ca_file: keys.optional("http.ca_file"),
        cache_size: keys.within("http.cache_size", "256MiB", "0"..="1TiB"),
    }
}

fn limits(keys: &mut Keys) -> Limits {
    let connections = keys.optional("limits.connections");
    keys.require(
        connections != Some(0),
        "limits.connections",
        "must be at least 1",
    );
    Limits {
        connections,
        record_time: keys.within("limits.record_time", "4h", "1s"..="168h"),
        message_size: keys.within("limits.message_size", "64KiB", "2KiB"..="16MiB"),
        nesting: keys.within("limits.nesting", "32", "8"..="128"),
        tcp_connections: keys.within("limits.tcp_connections", "4096", "1"..="1000000"),
        tcp_idle: keys.within("limits.tcp_idle", "10m", "1s"..="168h"),
        conferences: keys.within("limits.conferences", "5000", "0"..="1000000"),
        dialogs_per_object: keys.within("limits.dialogs_per_object", "32", "1"..="10000"),
        streams_per_object: keys.within("limits.streams_per_object", "256", "1"..="100000"),
        streams_per_conference: keys.within(
            "limits.streams_per_conference",
            "8192",
            "1"..="1000000",
        ),
        video_cpu: keys.within("limits.video_cpu", "75", "0"..="100"),
        queued_events: keys.within("limits.queued_events", "1024", "1"..="1000000"),
        prompt_size: keys.within("limits.prompt_size", "1GiB", "1KiB"..="1TiB"),
        prompt_cache: keys.within("limits.prompt_cache", "256MiB", "0"..="1TiB"),
        free_disk: keys.within("limits.free_disk", "64MiB", "0"..="1024TiB"),
    }
}

fn admin(keys: &mut Keys) -> Admin {
    let admin = Admin {
        listen: keys.value("admin.listen", "127.0.0.1:8060"),
        token: keys.optional("admin.token"),
        ended_calls: keys.within("admin.ended_calls", "200", "0"..="100000"),
        phone: keys.value("admin.phone", "false"),
    };
    let guarded = admin.token.is_some() || admin.listen.ip().to_canonical().is_loopback();
    keys.require(
        guarded,
        "admin.token",
        "is required when admin.listen is not a loopback address",
    );
    admin
}

fn log(keys: &mut Keys) -> Log {
    Log {
        level: keys.value("log.level", "info"),
        format: keys.value("log.format", "text"),
        file: keys.optional("log.file"),
        messages: keys.value("log.messages", "false"),
        rtf_config: keys.optional("log.rtf_config"),
        call_records: keys.optional("log.call_records"),
    }
}
