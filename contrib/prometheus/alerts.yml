# Alert rules for debshelf. List this file under rule_files in prometheus.yml, and name the scrape
# job "debshelf". docs/monitoring.md describes the metrics.
groups:
  - name: debshelf
    rules:
      - alert: DebshelfDown
        expr: up{job="debshelf"} == 0 or absent(up{job="debshelf"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: debshelf does not answer

      - alert: DebshelfArchiveAtRisk
        expr: debshelf_problems{topic=~"store|disk|key|validity"} > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "A problem with the {{ $labels.topic }}: debshelf status says what to do"

      # Exports and folders often recover by themselves.
      - alert: DebshelfNeedsAPerson
        expr: debshelf_problems{topic!~"store|disk|key|validity"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "A problem with the {{ $labels.topic }}: debshelf status says what to do"

      - alert: DebshelfKeyExpiresSoon
        expr: debshelf_key_expiry_timestamp_seconds - time() < 30 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The signing key {{ $labels.fingerprint }} has less than 30 days left"

      - alert: DebshelfExportFarBehind
        expr: time() - debshelf_export_behind_since_timestamp_seconds > 6 * 3600
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.storage }} has been behind for more than six hours"

      - alert: DebshelfUploadsWaiting
        expr: time() - debshelf_folder_waiting_since_timestamp_seconds > 3600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A file has waited in {{ $labels.folder }} for more than an hour"

      - alert: DebshelfDownloadsFail
        expr: sum without (code) (increase(debshelf_downloads_total{code=~"5.."}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Clients get errors; the log names the files

      - alert: DebshelfDiskFillsUp
        expr: predict_linear(debshelf_disk_free_bytes[6h], 86400) < 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "At this rate {{ $labels.path }} is full within a day"
