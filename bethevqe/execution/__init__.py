"""Run circuits and estimate energies: one `Executor` for each kind of back end."""
