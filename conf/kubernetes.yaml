# One media server on each node with the label media-server=true. docs/containers.md explains it.
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: media-server
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: media-server }
  # One node drains at a time, and the others take its new calls.
  updateStrategy:
    type: RollingUpdate
    rollingUpdate: { maxUnavailable: 1 }
  minReadySeconds: 10
  template:
    metadata:
      labels: { app.kubernetes.io/name: media-server }
    spec:
      nodeSelector: { media-server: "true" }
      # SDP names an address and a port for each call, which no Service can translate.
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      # shutdown.drain, and a minute for the last BYEs and uploads. SIGTERM starts the drain.
      terminationGracePeriodSeconds: 660
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: media-server
          image: registry.example.com/media-server:0.1.0
          env:
            - name: NODE_ADDRESS
              valueFrom:
                fieldRef: { fieldPath: status.hostIP }
            - { name: MEDIA_SERVER__SIP__LISTEN, value: "$(NODE_ADDRESS):5060" }
            # Your proxy, or your application servers.
            - { name: MEDIA_SERVER__SIP__ALLOW, value: 192.0.2.20 }
            # Where prompts are fetched from and recordings are sent to.
            - { name: MEDIA_SERVER__HTTP__ALLOW, value: media.example.com }
            # Where recordings wait for their upload, since the root file system is read-only.
            - { name: MEDIA_SERVER__MEDIA__SPOOL, value: /var/spool/media_server }
            - { name: MEDIA_SERVER__ADMIN__LISTEN, value: "$(NODE_ADDRESS):8060" }
            - name: MEDIA_SERVER__ADMIN__TOKEN
              valueFrom:
                secretKeyRef: { name: media-server, key: admin-token }
            - { name: MEDIA_SERVER__SHUTDOWN__DRAIN, value: 10m }
            - { name: MEDIA_SERVER__ENGINE__THREADS, value: "2" }
          ports:
            - { name: sip-udp, containerPort: 5060, protocol: UDP }
            - { name: sip-tcp, containerPort: 5060 }
            - { name: admin, containerPort: 8060 }
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: admin }
            periodSeconds: 2
            timeoutSeconds: 2
          # No CPU limit: a throttled engine sends its packets late.
          resources:
            requests: { cpu: "2", memory: 1Gi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: recordings, mountPath: /var/lib/media_server/media/recordings }
            - { name: spool, mountPath: /var/spool/media_server }
            - { name: scratch, mountPath: /tmp }
      volumes:
        # Lost with the pod. Record to http URIs, or put a persistent volume here.
        - { name: recordings, emptyDir: {} }
        # Outlives the container but not the pod. A persistent volume keeps failed uploads through an update.
        - { name: spool, emptyDir: {} }
        - { name: scratch, emptyDir: {} }
