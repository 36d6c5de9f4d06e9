# promtool test rules alerts.test.yml
rule_files: [alerts.yml]

tests:
  - name: a sound archive
    interval: 1m
    input_series:
      - {series: 'up{job="debshelf"}', values: 1x420}
      - {series: 'debshelf_problems{topic="disk"}', values: 0x420}
      - {series: 'debshelf_problems{topic="export"}', values: 0x409 1x10}
      - {series: 'debshelf_key_expiry_timestamp_seconds{fingerprint="AB"}', values: 2700000x420}
      - {series: 'debshelf_export_behind_since_timestamp_seconds{storage="s3:a"}', values: 24600x420}
      - {series: 'debshelf_folder_waiting_since_timestamp_seconds{folder="/in"}', values: 0+60x420}
      - {series: 'debshelf_downloads_total{code="404"}', values: 0+5x420}
      - {series: 'debshelf_downloads_total{code="500"}', values: 3x420}
      - {series: 'debshelf_disk_free_bytes{path="/srv"}', values: 1000000-1x420}
    promql_expr_test:
      - expr: 'ALERTS{alertstate="firing"}'
        eval_time: 7h
        exp_samples: []

  - name: everything wrong
    interval: 1m
    input_series:
      - {series: 'up{job="debshelf"}', values: 0x420}
      - {series: 'debshelf_problems{topic="disk"}', values: 1x420}
      - {series: 'debshelf_problems{topic="export"}', values: 1x420}
      - {series: 'debshelf_key_expiry_timestamp_seconds{fingerprint="AB"}', values: 2500000x420}
      - {series: 'debshelf_export_behind_since_timestamp_seconds{storage="s3:a"}', values: 0x420}
      - {series: 'debshelf_folder_waiting_since_timestamp_seconds{folder="/in"}', values: 0x420}
      - {series: 'debshelf_downloads_total{code="502"}', values: 0+1x420}
      - {series: 'debshelf_disk_free_bytes{path="/srv"}', values: 1000000-1000x420}
    promql_expr_test:
      - expr: 'count by (alertname, severity) (ALERTS{alertstate="firing"})'
        eval_time: 7h
        exp_samples:
          - {labels: '{alertname="DebshelfDown", severity="critical"}', value: 1}
          - {labels: '{alertname="DebshelfArchiveAtRisk", severity="critical"}', value: 1}
          - {labels: '{alertname="DebshelfNeedsAPerson", severity="warning"}', value: 1}
          - {labels: '{alertname="DebshelfKeyExpiresSoon", severity="warning"}', value: 1}
          - {labels: '{alertname="DebshelfExportFarBehind", severity="critical"}', value: 1}
          - {labels: '{alertname="DebshelfUploadsWaiting", severity="warning"}', value: 1}
          - {labels: '{alertname="DebshelfDownloadsFail", severity="warning"}', value: 1}
          - {labels: '{alertname="DebshelfDiskFillsUp", severity="warning"}', value: 1}

  - name: a job that was never set up
    interval: 1m
    input_series:
      - {series: 'up{job="other"}', values: 1x10}
    alert_rule_test:
      - alertname: DebshelfDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: debshelf, severity: critical}
            exp_annotations: {summary: debshelf does not answer}
