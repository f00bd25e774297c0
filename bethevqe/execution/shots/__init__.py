"""Measurement settings, jobs of shots, and the mitigation of their errors."""
