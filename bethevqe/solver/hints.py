"""Guess the convention of a user's roots, where they fit the Bethe equations badly in the one that was given."""

from bethevqe.errors import InputError
from bethevqe.runtime.arithmetic import rounded_roots
from bethevqe.runtime.attempts import may_fail
from bethevqe.solver.conventions import CONVENTIONS, GivenRoots, as_rapidities
from bethevqe.solver.route import route_of

_FITS = 0.02  # radians by which the equations may be off for roots that were typed to a few digits
_MUCH_BETTER = 50  # by this factor, so that rough roots do not fit another convention by chance
_MOST_COMPARED = 4096  # roots; the solver takes no more


def convention_hint(given: GivenRoots) -> str | None:
    """Say so if the given numbers solve the equations much better in another convention."""
    chain = given.chain
    count = len(given.roots)
    fits_sector = len(chain.root_levels(count)) == count
    if not (0 < count <= _MOST_COMPARED and fits_sector):
        return None
    route = route_of(chain)
    as_given = route.mismatch(rounded_roots(given.roots))
    if as_given < _FITS:
        return None

    mismatches = {}
    for convention in CONVENTIONS:
        with may_fail(f"reading the roots as {convention}", InputError):
            roots = as_rapidities(chain, given.numbers, convention)
            mismatches[convention] = route.mismatch(rounded_roots(roots))
    best = min(mismatches, key=mismatches.__getitem__)
    if not mismatches[best] < min(_FITS, as_given / _MUCH_BETTER):
        return None
    return (
        f"these numbers solve the Bethe equations as {best}, not as {given.convention}; "
        f"if that is what they are, give --convention {best}"
    )
