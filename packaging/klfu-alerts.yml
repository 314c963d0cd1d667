# Alerts on the metrics that klfu-metrics.timer writes. Name this file under rule_files in
# prometheus.yml.
groups:
  - name: klfu
    rules:
      - alert: KlfuDown
        expr: klfu_up == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: The klfu module is not loaded; see 'journalctl -t klfu'.

      - alert: KlfuMetricsStale
        expr: time() - node_textfile_mtime_seconds{file=~"(.*/)?klfu.prom"} > 300
        labels:
          severity: warning
        annotations:
          summary: klfu's metrics are old; see 'systemctl status klfu-metrics.timer'.

      - alert: KlfuSealed
        expr: klfu_sealed == 1
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: '{{ $labels.cache }} refuses writes and deletes, so its entries go stale.'

      - alert: KlfuWritesDropped
        expr: rate(klfu_sets_dropped_total[5m]) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.cache }} keeps failing to store values.'

      # A cache that evicts may be just right. One that also misses half of its gets is not.
      - alert: KlfuThrashing
        expr: >
          rate(klfu_misses_total[15m]) > rate(klfu_hits_total[15m])
          and rate(klfu_keys_evicted_total[15m]) > 1
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.cache }} evicts, and misses most gets; try 'klfu advise'."

      - alert: KlfuQuotaNearlySpent
        expr: klfu_quota_used > 0.9 * klfu_quota_limit
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Over 90% of the module parameter {{ $labels.limit }} is in use.
