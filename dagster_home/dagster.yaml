# Settings of the Dagster instance. `wcl` copies this file to OUTPUT/dagster/ once, and then leaves that copy alone.
telemetry:
  enabled: false
nux:
  enabled: false

# Days of a backfill that run at once. Each may use the study's memory_limit.
concurrency:
  runs:
    max_concurrent_runs: 3

# Steps report through events. Capturing their output would start two more processes for each run.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

retention:
  sensor:
    purge_after_days:
      skipped: 2
