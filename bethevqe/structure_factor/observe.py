"""TEMPORARY ALIAS: the whole file."""

from bethevqe.observables.observe import check_observe, observe, why_no_state  # noqa: F401
