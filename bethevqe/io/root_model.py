"""Moved."""

from bethevqe.io.roots import stated_model  # noqa: F401  # TEMPORARY ALIAS
