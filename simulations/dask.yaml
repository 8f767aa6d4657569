# Dask's settings for the study. A local cluster reads them by itself. For any other, start the
# scheduler and the workers with DASK_CONFIG set to this file.
distributed:
  admin:
    # Dask's own monitoring would otherwise take several per cent of each core.
    tick: {interval: 1s, limit: 1h}
    system-monitor: {interval: 10s, gil: {enabled: false}}
  scheduler:
    work-stealing-interval: 2s
  worker:
    profile: {enabled: false}
    memory: {monitor-interval: 10s}
  nanny:
    # Each fit reuses the memory of the last, in place of asking the system for it again.
    pre-spawn-environ:
      MALLOC_TRIM_THRESHOLD_: 536870912
      MALLOC_MMAP_THRESHOLD_: 33554432
