"""Simulators of our circuits, and noise."""
