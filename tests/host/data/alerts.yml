# For promtool: each alert has a series that raises it, and one that does not.
rule_files:
  - ../../../packaging/klfu-alerts.yml

tests:
  - interval: 1m
    input_series:
      - {series: 'klfu_up{instance="bad"}', values: 0x90}
      - {series: 'klfu_up{instance="good"}', values: 1x90}
      - {series: 'node_textfile_mtime_seconds{file="/bad/klfu.prom"}', values: 0x90}
      - {series: 'node_textfile_mtime_seconds{file="/good/klfu.prom"}', values: 0+60x90}
      - {series: 'klfu_sealed{cache="bad"}', values: 1x90}
      - {series: 'klfu_sealed{cache="good"}', values: 0x85 1x5}
      - {series: 'klfu_sets_dropped_total{cache="bad"}', values: 0+1x90}
      - {series: 'klfu_sets_dropped_total{cache="good"}', values: 7x90}
      - {series: 'klfu_hits_total{cache="bad"}', values: 0+400x90}
      - {series: 'klfu_misses_total{cache="bad"}', values: 0+600x90}
      - {series: 'klfu_keys_evicted_total{cache="bad"}', values: 0+600x90}
      - {series: 'klfu_hits_total{cache="good"}', values: 0+6000x90}
      - {series: 'klfu_misses_total{cache="good"}', values: 0+600x90}
      - {series: 'klfu_keys_evicted_total{cache="good"}', values: 0+600x90}
      - {series: 'klfu_quota_used{limit="max_leases"}', values: 95x90}
      - {series: 'klfu_quota_limit{limit="max_leases"}', values: 100x90}
      - {series: 'klfu_quota_used{limit="max_caches"}', values: 5x90}
      - {series: 'klfu_quota_limit{limit="max_caches"}', values: 100x90}
    promql_expr_test:
      - expr: count by (alertname, instance, file, cache, limit) (ALERTS{alertstate="firing"})
        eval_time: 90m
        exp_samples:
          - {labels: '{alertname="KlfuDown",instance="bad"}', value: 1}
          - {labels: '{alertname="KlfuMetricsStale",file="/bad/klfu.prom"}', value: 1}
          - {labels: '{alertname="KlfuSealed",cache="bad"}', value: 1}
          - {labels: '{alertname="KlfuWritesDropped",cache="bad"}', value: 1}
          - {labels: '{alertname="KlfuThrashing",cache="bad"}', value: 1}
          - {labels: '{alertname="KlfuQuotaNearlySpent",limit="max_leases"}', value: 1}
