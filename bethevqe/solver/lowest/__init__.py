"""The lowest solutions of a sector without its full list, and the proof of their order."""
