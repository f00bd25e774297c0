"""The machine: memory limits, progress, worker processes and compiled kernels. No physics."""
