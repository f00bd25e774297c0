"""The Bethe equations and their solutions."""
