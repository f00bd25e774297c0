"""The Bethe equations and their solutions. Nothing here needs a state vector."""
