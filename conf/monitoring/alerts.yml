# Prometheus alert rules. They expect the servers to be scraped by a job named media_server.
groups:
  - name: media_server
    rules:
      - alert: MediaServerDown
        expr: up{job="media_server"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes."

      - alert: MediaServerNotReady
        expr: media_server_ready == 0 unless media_server_draining == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} takes no new calls: it is full, overloaded or out of ports."

      - alert: MediaServerRefusesCalls
        expr: rate(media_server_connections_refused_total{reason!="draining"}[5m]) > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} refuses calls for the reason {{ $labels.reason }}."

      - alert: MediaServerRejectsCalls
        expr: >
          sum without (status) (rate(media_server_connections_rejected_total{status!="403"}[5m]))
          > 0.02 * rate(media_server_connections_accepted_total[5m])
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot serve what its INVITEs ask for. Its log says why."

      - alert: MediaServerGivesUpCalls
        expr: >
          sum without (reason) (rate(media_server_connections_given_up_total{reason!="shutdown"}[5m]))
          > 0.02 * rate(media_server_connections_accepted_total[5m])
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} ends calls whose peers have failed or vanished. Its log says why."

      - alert: MediaServerDialogsFail
        expr: >
          sum without (code) (rate(media_server_dialogs_failed_total[5m]))
          > 0.02 * rate(media_server_connections_accepted_total[5m])
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Dialogs fail on {{ $labels.instance }}. Its log and the problems of its call records say why."

      - alert: MediaServerNearlyFull
        expr: >
          media_server_connections / media_server_connections_limit > 0.85
          or media_server_rtp_ports / media_server_rtp_ports_limit > 0.85
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} uses {{ $value | humanizePercentage }} of its calls or its ports."

      - alert: MediaServerEngineBusy
        expr: max without (thread) (avg_over_time(media_server_engine_load_ratio[5m])) > 0.7
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "An engine thread of {{ $labels.instance }} works {{ $value | humanizePercentage }} of the time."

      - alert: MediaServerLateTicks
        expr: rate(media_server_engine_late_ticks_total[5m]) > 2
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} sends media late. Look for a CPU limit or a busy neighbour."

      - alert: MediaServerPacketLoss
        # A single call brings 50 packets a second, and one bad line is no alert.
        expr: >
          rate(media_server_rtp_packets_lost_total[5m])
          / (rate(media_server_rtp_packets_lost_total[5m]) + rate(media_server_rtp_packets_received_total[5m])) > 0.02
          and rate(media_server_rtp_packets_received_total[5m]) > 250
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of the RTP for {{ $labels.instance }} is lost."

      - alert: MediaServerRequestsFail
        # 510 is what a draining server says to a new conference.
        expr: >
          sum without (code) (rate(media_server_results_total{code=~"5..", code!="510"}[5m]))
          / sum without (code) (rate(media_server_results_total[5m])) > 0.01
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of the MSML requests to {{ $labels.instance }} get a 5xx result."

      - alert: MediaServerPanicked
        expr: increase(media_server_panics_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "A fault of {{ $labels.instance }} ended a call or lost a request. Its log says where."

      - alert: MediaServerDropsEvents
        expr: >
          increase(media_server_events_dropped_total[15m]) > 0
          or sum without (reason) (increase(media_server_events_refused_total[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "An application refuses the events of {{ $labels.instance }}, or does not answer them."

      - alert: MediaServerUploadsFail
        expr: sum without (reason) (increase(media_server_uploads_failed_total{reason!="outdated"}[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot upload recordings. They wait in its media.spool, and its log names them."

      - alert: MediaServerCannotWrite
        expr: >
          increase(media_server_call_records_dropped_total[15m]) > 0
          or increase(media_server_log_lines_dropped_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} loses call records or log lines. Its disk may be full or slow."
