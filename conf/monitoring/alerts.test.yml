# Run with: promtool test rules alerts.test.yml
rule_files: [alerts.yml]

tests:
  - name: a healthy server, a long drain and one bad line raise nothing
    interval: 1m
    input_series:
      - { series: 'up{job="media_server", instance="a"}', values: 1x20 }
      - { series: 'media_server_ready{instance="a"}', values: 0x20 }
      - { series: 'media_server_draining{instance="a"}', values: 1x20 }
      - { series: 'media_server_connections_accepted_total{instance="a"}', values: 0+600x20 }
      - { series: 'media_server_connections_given_up_total{instance="a", reason="shutdown"}', values: 0+60x20 }
      - { series: 'media_server_connections_given_up_total{instance="a", reason="media_timeout"}', values: 0+1x20 }
      - { series: 'media_server_results_total{instance="a", code="510"}', values: 0+60x20 }
      - { series: 'media_server_connections{instance="a"}', values: 80x20 }
      - { series: 'media_server_connections_limit{instance="a"}', values: 100x20 }
      - { series: 'media_server_connections_refused_total{instance="a", reason="draining"}', values: 0+60x20 }
      - { series: 'media_server_engine_load_ratio{instance="a", thread="0"}', values: 0.5x20 }
      - { series: 'media_server_engine_late_ticks_total{instance="a"}', values: 0+6x20 }
      - { series: 'media_server_rtp_packets_received_total{instance="a"}', values: 0+2700x20 }
      - { series: 'media_server_rtp_packets_lost_total{instance="a"}', values: 0+300x20 }
      - { series: 'media_server_results_total{instance="a", code="200"}', values: 0+600x20 }
      - { series: 'media_server_results_total{instance="a", code="430"}', values: 0+60x20 }
      - { series: 'media_server_panics_total{instance="a"}', values: 1x20 }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 20m, exp_samples: [] }

  - name: each trouble raises its alert
    interval: 1m
    input_series:
      - { series: 'up{job="media_server", instance="a"}', values: 0x20 }
      - { series: 'media_server_ready{instance="b"}', values: 0x20 }
      - { series: 'media_server_connections_refused_total{instance="b", reason="full"}', values: 0+60x20 }
      - { series: 'media_server_connections_accepted_total{instance="b"}', values: 0+600x20 }
      - { series: 'media_server_connections_rejected_total{instance="b", status="488"}', values: 0+60x20 }
      - { series: 'media_server_connections_given_up_total{instance="b", reason="no_response"}', values: 0+60x20 }
      - { series: 'media_server_dialogs_failed_total{instance="b", code="423"}', values: 0+60x20 }
      - { series: 'media_server_events_refused_total{instance="c", reason="rejected"}', values: 0+1x20 }
      - { series: 'media_server_connections{instance="b"}', values: 90x20 }
      - { series: 'media_server_connections_limit{instance="b"}', values: 100x20 }
      - { series: 'media_server_rtp_ports{instance="c"}', values: 90x20 }
      - { series: 'media_server_rtp_ports_limit{instance="c"}', values: 100x20 }
      - { series: 'media_server_engine_load_ratio{instance="b", thread="0"}', values: 0.1x20 }
      - { series: 'media_server_engine_load_ratio{instance="b", thread="1"}', values: 0.8x20 }
      - { series: 'media_server_engine_late_ticks_total{instance="b"}', values: 0+600x20 }
      - { series: 'media_server_rtp_packets_received_total{instance="b"}', values: 0+57000x20 }
      - { series: 'media_server_rtp_packets_lost_total{instance="b"}', values: 0+3000x20 }
      - { series: 'media_server_results_total{instance="b", code="200"}', values: 0+600x20 }
      - { series: 'media_server_results_total{instance="b", code="500"}', values: 0+60x20 }
      - { series: 'media_server_panics_total{instance="b"}', values: 0x17 1 1 1 }
      - { series: 'media_server_events_dropped_total{instance="b"}', values: 0+1x20 }
      - { series: 'media_server_uploads_failed_total{instance="b", reason="refused"}', values: 0+1x20 }
      - { series: 'media_server_call_records_dropped_total{instance="b"}', values: 0+1x20 }
      - { series: 'media_server_log_lines_dropped_total{instance="c"}', values: 0+1x20 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="MediaServerDown"}', value: 1 }
          - { labels: '{alertname="MediaServerNotReady"}', value: 1 }
          - { labels: '{alertname="MediaServerRefusesCalls"}', value: 1 }
          - { labels: '{alertname="MediaServerRejectsCalls"}', value: 1 }
          - { labels: '{alertname="MediaServerGivesUpCalls"}', value: 1 }
          - { labels: '{alertname="MediaServerDialogsFail"}', value: 1 }
          - { labels: '{alertname="MediaServerNearlyFull"}', value: 2 }
          - { labels: '{alertname="MediaServerEngineBusy"}', value: 1 }
          - { labels: '{alertname="MediaServerLateTicks"}', value: 1 }
          - { labels: '{alertname="MediaServerPacketLoss"}', value: 1 }
          - { labels: '{alertname="MediaServerRequestsFail"}', value: 1 }
          - { labels: '{alertname="MediaServerPanicked"}', value: 1 }
          - { labels: '{alertname="MediaServerDropsEvents"}', value: 2 }
          - { labels: '{alertname="MediaServerUploadsFail"}', value: 1 }
          - { labels: '{alertname="MediaServerCannotWrite"}', value: 2 }
    alert_rule_test:
      - alertname: MediaServerPacketLoss
        eval_time: 20m
        exp_alerts:
          - exp_labels: { instance: b, severity: warning }
            exp_annotations: { summary: 5% of the RTP for b is lost. }
