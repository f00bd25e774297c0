"""A user's own state, from a file or from another library."""
