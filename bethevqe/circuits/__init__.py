"""Gates, Gray codes, and the ways to prepare a state."""
