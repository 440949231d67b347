"""The metrics of runs and sweeps: their values, intervals, names, tables and plots. See docs/metrics.md."""
