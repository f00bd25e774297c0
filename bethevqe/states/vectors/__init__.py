"""Bethe vectors as amplitudes, in doubles and in multiple precision."""
