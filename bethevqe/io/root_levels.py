"""Moved."""

from bethevqe.io.roots import roots_by_level  # noqa: F401  # TEMPORARY ALIAS
