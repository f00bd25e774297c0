"""The studies and benchmarks that produce results/. Run them with `python -m experiments`."""
