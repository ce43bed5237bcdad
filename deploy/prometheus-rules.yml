# These expect the monitors to be scraped under `job_name: stream-lrs`.
groups:
  - name: stream-lrs
    rules:
      - alert: EntropySourceAlarm
        # The counter also catches an alarm that came and went between two scrapes.
        expr: >-
          max by (job, instance) (stream_lrs_state{state="alarmed"}) == 1
          or max by (job, instance) (increase(stream_lrs_alarms_total[15m])) > 0
        labels:
          severity: warning
        annotations:
          summary: A health test fired on {{ $labels.instance }}

      - alert: EntropySourceFailed
        expr: stream_lrs_state{state="failed"} == 1
        labels:
          severity: critical
        annotations:
          summary: The source on {{ $labels.instance }} has a lasting or recurring fault

      - alert: EntropyMonitorQuiet
        # Keep this above the time that your slowest source takes to fill a window.
        expr: stream_lrs_verdict_age_seconds > 600
        labels:
          severity: critical
        annotations:
          summary: No window has been tested on {{ $labels.instance }} for ten minutes

      - alert: EntropyMonitorDown
        expr: up{job="stream-lrs"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: The monitor on {{ $labels.instance }} cannot be scraped

      - alert: EntropyMonitorDown
        # With no target there is no instance to name.
        expr: absent(up{job="stream-lrs"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Prometheus has no target under the job stream-lrs
