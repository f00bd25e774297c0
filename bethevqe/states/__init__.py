"""Amplitudes of states: Bethe, AKLT, Dicke and the user's own."""
