# One worker job. Any of dask-jobqueue's Slurm settings may be added.
jobqueue:
  slurm:
    name: polystart-worker
    cores: 8  # Each core gets a single-threaded worker.
    memory: 16GB
    walltime: "01:00:00"  # Without the quotes, YAML would read a number.
    queue: null
    account: null
    interface: null  # Such as ib0. The coordinator's node must have it too.
    log-directory: worker-logs
    death-timeout: 60

distributed:
  comm:
    timeouts:
      connect: 10s
  scheduler:
    # A model may hold the GIL for hours, and the search itself works around a silent worker.
    worker-ttl: null
