"""The order of the ways to a squared matrix element.

1. The determinant at the chain's own couplings, which needs no state.
2. The states, as amplitudes or matrix products.
3. Where those do not fit, the determinant's limit from nearby couplings. It is slower and less exact than the first.
"""

from collections.abc import Callable, Sequence
from typing import Protocol

from bethevqe.errors import TooLarge, whole_number, wrong_type
from bethevqe.overlaps.determinants.evaluation import NoFormula
from bethevqe.runtime.attempts import Attempt, first_success, log_failure


class FromRoots(Protocol):
    """A squared matrix element as a determinant. It raises NoFormula where it has none."""

    def __call__(self, *, allow_limit: bool) -> float:
        """Return the value. `allow_limit` permits the third way."""


def from_roots_or_states(goal: str, from_roots: FromRoots, from_states: Callable[[], float]) -> float:
    """Try the three ways in order. `goal` names the quantity in the log."""
    attempts = [
        Attempt("the determinant", lambda: from_roots(allow_limit=False)),
        Attempt("the states", from_states),
    ]
    try:
        return float(first_success(goal, attempts, passing_over=NoFormula).value)
    except TooLarge as refusal:
        return without_states(goal, from_roots, refusal)


def without_states(goal: str, from_roots: FromRoots, refusal: TooLarge) -> float:
    """Take the determinant or its limit, after the states were refused. If that fails too, give both reasons."""
    log_failure(f"{goal}: the states", refusal)
    try:
        return float(from_roots(allow_limit=True))
    except NoFormula as reason:
        raise TooLarge(f"{reason}, so the states are needed; but {refusal}") from None


def read_lowerings(lower: object) -> tuple[int, int]:
    """Return the argument `lower` of the public functions, or say what to pass."""
    if not isinstance(lower, Sequence) or len(lower) != 2:
        raise wrong_type("lower", lower, "a pair, for the bra and the ket, such as (1, 0)")
    return whole_number("lower", lower[0], 0), whole_number("lower", lower[1], 0)
