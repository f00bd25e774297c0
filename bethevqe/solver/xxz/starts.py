"""Roots on the SU(2) chain that are found without joining its sites one by one, and the limit of that joining.

Every path starts from a configuration's roots on the XXX ring, or on the XXX chain with free ends.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bethevqe.errors import ConvergenceError, TooLarge
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.attempts import may_fail
from bethevqe.solver.xxz import route_names
from bethevqe.solver.xxz.sea import ground_sea
from bethevqe.solver.xxz.strings.configurations import Riggings, lengths_of
from bethevqe.solver.xxz.strings.real_roots import RealMomenta
from bethevqe.solver.xxz.strings.takahashi import ExactStrings, counting_numbers

if TYPE_CHECKING:  # these bring numba, which the routes without a path do without
    from bethevqe.equations.tracking.linked import LinkedRoots
    from bethevqe.solver.xxz.labels.paths import Paths

MAX_PATH_WORK = 3 * 10**10  # n k^3; joining the sites then takes a few minutes

# Exact strings are corrected where the first site has this share of its inhomogeneity, so that none is singular.
_SHARE_OF_INHOMOGENEITY = 0.05
# A string that the correction moves further than this may belong to another configuration. Along the real axis the
# unit is the distance between neighbouring slots.
_MAX_CORRECTION = 0.3


class DirectRoots(NamedTuple):
    """A configuration's roots u on the SU(2) chain, in doubles, the route that gave them, and any residual."""

    roots: np.ndarray
    route: str
    residual: float | None = None


def path_work(sites: int, roots: int) -> int:
    """Return n k^3, the cost of joining the sites: each of the n sites takes linear solves for up to k roots."""
    return sites * roots**3


def require_trackable(sector: Sector) -> None:
    """Refuse a sector in which joining the sites would take too long."""
    if path_work(sector.sites, sector.magnons) > MAX_PATH_WORK:
        raise TooLarge(
            f"solutions with strings are followed up to n k^3 = {MAX_PATH_WORK:.0e}, and {sector} is past that. "
            "Only the ground state of an even chain, and states of spin 1/2 with real roots, go further"
        )


def is_real(chain: Chain, riggings: Riggings) -> bool:
    """Tell whether a configuration's roots on the SU(2) chain are real, and fixed by their quantum numbers."""
    if any(length != 1 for length, _ in riggings):
        return False
    if chain.levels == 2:
        return True
    # At a higher spin only a ring's single root is known in closed form.
    most_roots = 0 if chain.has_ends else 1
    return len(riggings) <= most_roots


def full_sea(chain: Chain) -> Riggings | None:
    """Return the ground state of an even chain: n/2 strings of length 2s, and no vacancy. An odd chain has none."""
    if chain.sites % 2:
        return None
    two_s = chain.levels - 1
    return ((two_s, 0),) * (chain.sites // 2)


def roots_without_path(su2_chain: XXZ, riggings: Riggings) -> DirectRoots | None:
    """Return a configuration's roots if they are real or a ring's ground state, and else None."""
    if not riggings:
        return DirectRoots(np.zeros(0, dtype=complex), route_names.REAL_ROOTS)
    if is_real(su2_chain, riggings):
        return DirectRoots(_real_roots(su2_chain, riggings), route_names.REAL_ROOTS)
    if riggings == full_sea(su2_chain) and not su2_chain.has_ends:
        with may_fail("the ground state from exact strings", ConvergenceError):  # the sites are joined instead
            sea = ground_sea(su2_chain)
            return DirectRoots(sea.roots, route_names.EXACT_STRINGS, sea.residual)
    return None


def _real_roots(su2_chain: XXZ, riggings: Riggings) -> np.ndarray:
    """Return u = s tan(a / 2), where a = pi - p for the momentum p. A single root has a = 2 pi I / n."""
    numbers = np.sort(counting_numbers(su2_chain, riggings))
    if su2_chain.levels > 2:
        return float(su2_chain.spin) * np.tan(np.pi * numbers / su2_chain.sites) + 0j
    angles = RealMomenta(su2_chain, len(numbers)).angles(numbers)
    return np.tan(angles / 2) / 2 + 0j


def roots_from_exact_strings(su2_chain: XXZ, riggings: Riggings, paths: "Paths") -> "LinkedRoots":
    """Solve the Bethe-Takahashi equations for the strings' centres, and correct those roots by Newton's method.

    The first site of the result has a small inhomogeneity. Raises ConvergenceError if the strings move far.
    """
    from bethevqe.equations.tracking.linked import LinkedRoots

    lengths = lengths_of(riggings)
    seeds, slot_spacings = ExactStrings(su2_chain, lengths).seeds(riggings)
    table = paths.table_between(_SHARE_OF_INHOMOGENEITY)
    # To first order, an inhomogeneity theta of one site shifts all roots of a ring by theta / n.
    drift = _SHARE_OF_INHOMOGENEITY * paths.settings.inhomogeneity / su2_chain.sites
    state = LinkedRoots.of(table, seeds + drift)
    state.settle(table)

    corrections = state.roots - seeds
    string_of_root = np.repeat(np.arange(len(riggings)), lengths)
    centre_moves = np.bincount(string_of_root, corrections.real / slot_spacings) / np.bincount(string_of_root)
    if not (np.abs(centre_moves).max() < _MAX_CORRECTION and np.abs(corrections.imag).max() < _MAX_CORRECTION):
        raise ConvergenceError("the strings are far from exact")
    return state
