"""States as matrix products."""
