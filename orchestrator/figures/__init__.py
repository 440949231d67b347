"""The figures that runs and sweeps report: their values, intervals, names and plots. See docs/figures.md."""
