"""Measurement settings, and the estimates from their shots."""
