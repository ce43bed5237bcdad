rule_files: [../../deploy/prometheus-rules.yml]
tests:
  - interval: 1m
    input_series:
      - series: stream_lrs_verdict_age_seconds{job="stream-lrs", instance="quiet"}
        values: 0+60x12
      - series: up{job="stream-lrs", instance="gone"}
        values: 1 1 0x10
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 12m
        exp_samples:
          - {labels: '{alertname="EntropyMonitorQuiet"}', value: 1}
          - {labels: '{alertname="EntropyMonitorDown"}', value: 1}
  - interval: 1m
    input_series: []
    alert_rule_test:
      - alertname: EntropyMonitorDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: stream-lrs, severity: critical}
            exp_annotations: {summary: Prometheus has no target under the job stream-lrs}
