# Prometheus's alert rules for Holdfast. Scrape each node's API port directly, with one job for each cluster.
# Every node repeats the database's figures, so those are taken with max or min, and never summed.
groups:
  - name: holdfast
    rules:
      # Name your own job here, if it has another name.
      - alert: HoldfastNodeDown
        expr: up{job="holdfast"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          runbook: runbook.md#holdfastnodedown
      - alert: HoldfastDatabaseDown
        expr: holdfast_database_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot read the database"
          runbook: runbook.md#holdfastdatabasedown
      - alert: HoldfastRoleMissing
        expr: max by (job, role) (holdfast_nodes) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "No live node has the role {{ $labels.role }}"
          runbook: runbook.md#holdfastrolemissing
      - alert: HoldfastLeaseVacant
        expr: max by (job, lease) (holdfast_lease_held) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "No node is the {{ $labels.lease }}"
          runbook: runbook.md#holdfastleasevacant
      - alert: HoldfastRequestsFailing
        expr: sum by (job) (rate(holdfast_http_requests_total{status=~"5.."}[5m])) / sum by (job) (rate(holdfast_http_requests_total{route!~"/health|/metrics"}[5m])) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests fail"
          runbook: runbook.md#holdfastrequestsfailing
      - alert: HoldfastRpcOutage
        expr: max by (job, instance) (holdfast_rpc_up) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has no RPC that it can use"
          runbook: runbook.md#holdfastrpcoutage
      - alert: HoldfastRpcDown
        expr: min by (job, endpoint) (holdfast_rpc_up) == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "RPC {{ $labels.endpoint }} is down or behind"
          runbook: runbook.md#holdfastrpcdown
      - alert: HoldfastChainStalled
        expr: max by (job) (changes(holdfast_chain_head_epoch[10m])) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The chain's head has not moved for 15 minutes"
          runbook: runbook.md#holdfastchainstalled
      - alert: HoldfastIndexerFailing
        expr: max by (job) (holdfast_indexer_up) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The indexer's polls fail"
          runbook: runbook.md#holdfastindexerfailing
      # The lag includes the setting `confirmations`.
      - alert: HoldfastIndexerLagging
        expr: min by (job) (holdfast_indexer_lag_epochs) > 90
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The tables are {{ $value }} epochs behind the chain"
          runbook: runbook.md#holdfastindexerlagging
      - alert: HoldfastNonceStuck
        expr: max by (job) (holdfast_outbox_oldest_seconds{state="sent"}) > 1800
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "A call that is {{ $value | humanizeDuration }} old is sent but not mined"
          runbook: runbook.md#holdfastnoncestuck
      - alert: HoldfastCallsWaiting
        expr: max by (job) (holdfast_outbox_oldest_seconds{state="queued"}) > 1800
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "A call has waited {{ $value | humanizeDuration }} to be sent"
          runbook: runbook.md#holdfastcallswaiting
      # Raise this to what your deals cost in a week.
      - alert: HoldfastWalletLow
        expr: max by (job) (holdfast_wallet_balance_fil) < 5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The oracle's wallet holds {{ $value | humanize }} FIL"
          runbook: runbook.md#holdfastwalletlow
      - alert: HoldfastTasksOverdue
        expr: max by (job, kind) (holdfast_task_wait_seconds) > 900
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "A {{ $labels.kind }} task has waited {{ $value | humanizeDuration }} for a worker"
          runbook: runbook.md#holdfasttasksoverdue
      - alert: HoldfastTasksFailing
        expr: max by (job, kind) (holdfast_tasks_failing) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} {{ $labels.kind }} tasks fail"
          runbook: runbook.md#holdfasttasksfailing
      - alert: HoldfastContentDamaged
        expr: max by (job) (holdfast_damaged_pieces) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value }} pieces have lost a block"
          runbook: runbook.md#holdfastcontentdamaged
      # A repair takes `start_delay` and a little more.
      - alert: HoldfastUnderReplicated
        expr: max by (job) (holdfast_contents{state="degraded"}) > 0
        for: 4d
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} contents have fewer copies than they should"
          runbook: runbook.md#holdfastunderreplicated
      - alert: HoldfastDiskLow
        expr: holdfast_disk_free_bytes / holdfast_disk_size_bytes < 0.1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The {{ $labels.volume }} disk of {{ $labels.instance }} has {{ $value | humanizePercentage }} left"
          runbook: runbook.md#holdfastdisklow
      - alert: HoldfastDiskFull
        expr: holdfast_disk_free_bytes < holdfast_disk_reserve_bytes
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The {{ $labels.volume }} disk of {{ $labels.instance }} is into its reserve, so content is refused"
          runbook: runbook.md#holdfastdiskfull
      - alert: HoldfastBackupOld
        expr: time() - max by (job) (holdfast_last_backup_timestamp_seconds) > 2 * 86400
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "No backup has succeeded in two days"
          runbook: runbook.md#holdfastbackupold
