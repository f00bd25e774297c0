"""TEMPORARY ALIAS: the whole file."""

from bethevqe.observables.result import Observables  # noqa: F401
