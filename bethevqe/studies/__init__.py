"""Sweeps of the VQE: their file, their execution and their stored results."""
