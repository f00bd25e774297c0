"""Follow a configuration's path in doubles. That is enough for a rough energy; roots_of_name.py adds the digits.

A path has up to two parts:

1. To the configuration's roots on the SU(2) chain. starts.py gives some directly. For all others the sites are joined
   one by one (labels/paths.py).
2. For a chain without SU(2) symmetry, on to its couplings (labels/deformation.py). For k > s n this leads to the chain
   with all spins flipped, which has fewer roots.

The last straight piece of a path, its *last leg*, may end on a special solution, and is left to ends/.

A path that is lost is tried again. An `attempt` is numbered from 0, and each takes shorter steps than the one before.
"""

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bethevqe.equations.clusters import symmetrised
from bethevqe.errors import PathLost, TooLarge
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.attempts import Attempt, first_success
from bethevqe.solver.xxz import route_names
from bethevqe.solver.xxz.labels.bijection import Label, label_of, riggings_of
from bethevqe.solver.xxz.name_rules import su2_chain_of, tracked_roots
from bethevqe.solver.xxz.starts import path_work, require_trackable, roots_from_exact_strings, roots_without_path
from bethevqe.solver.xxz.strings.configurations import Riggings, mirrored, root_count

if TYPE_CHECKING:  # these import numba, which a solve without a path does not need
    from bethevqe.equations.tracking.linked import LinkedRoots
    from bethevqe.solver.xxz.labels.deformation import Deformation
    from bethevqe.solver.xxz.labels.paths import PathEnd, Paths

ROOT_ATTEMPTS = 3  # attempts that follow the roots: one for each of `paths.SETTINGS`
ROUGH_ENERGY_ERROR = 1e-3  # the most by which an energy from doubles is off
MAX_DEFORMED_ROOTS = 1024  # each step of a path takes k^3 operations

# Joining the sites costs n k^3. Above this cost, Newton's method from exact strings is tried first.
_WORTH_EXACT_STRINGS = 2 * 10**7
_SYMMETRY_TOLERANCE = 0.1  # roots count as symmetric under u -> -u if each has a mirror image within this distance
_LAST_LEGS_KEPT = 256  # a search follows many configurations in doubles, and then takes a few of them to their digits


class PathStart(NamedTuple):
    """A configuration's roots on the SU(2) chain, whose first site may still have an inhomogeneity."""

    state: "LinkedRoots"
    route: str


class LastLeg(NamedTuple):
    """The last straight piece of a path."""

    state: "LinkedRoots"  # the roots at its start
    table: np.ndarray  # the equations at its end
    route: str


class RoughSolver:
    """Follows the configurations of one sector. It is quickest in the order of their labels, whose paths then overlap.

    Attributes:
        su2_chain: The chain with SU(2) symmetry whose states the configurations stand for.
        tracked_roots: The number of roots at the end of a path: k, or 2 s n - k if that is smaller.
        flipped: Whether k > s n, so that the paths lead to the chain with all spins flipped.
        paths: For an attempt, the `Paths` that join the sites. It remembers the last label's path.
        last_leg: For a configuration and an attempt, the `LastLeg`. It is cached, so copy its state before moving it.
    """

    def __init__(self, chain: XXZ, magnons: int) -> None:
        self.chain = chain
        self.magnons = magnons
        self.su2_chain = su2_chain_of(chain)
        self.tracked_roots = tracked_roots(chain, magnons)
        self.flipped = self.tracked_roots < magnons
        self.paths = functools.cache(self._new_paths)
        self.last_leg = functools.lru_cache(maxsize=_LAST_LEGS_KEPT)(self._last_leg)
        if not chain.su2 and self.tracked_roots > MAX_DEFORMED_ROOTS:
            raise TooLarge(
                f"with anisotropy, a twist or fields, paths take up to {MAX_DEFORMED_ROOTS} roots, not "
                f"{self.tracked_roots}. Only states of spin 1/2 that are given by --quantum-numbers go further"
            )

    def _new_paths(self, attempt: int) -> "Paths":
        from bethevqe.solver.xxz.labels.paths import SETTINGS, Paths

        return Paths(self.chain, SETTINGS[attempt])

    def tolerance(self, attempt: int) -> float:
        """Return the tracker's tolerance in an attempt."""
        return self.paths(attempt).settings.tolerance

    @functools.cached_property
    def deformation(self) -> "Deformation":
        """The path from the SU(2) chain to this one or, for k > s n, to the flipped one."""
        from bethevqe.solver.xxz.labels.deformation import Deformation

        if self.flipped:
            return Deformation(self.chain.flipped(), sign=-1)
        return Deformation(self.chain)

    def start(self, riggings: Riggings, attempt: int) -> PathStart:
        """Return a configuration's roots on the SU(2) chain, by the quickest way that reaches them."""
        from bethevqe.equations.tracking.linked import LinkedRoots

        paths = self.paths(attempt)
        direct = roots_without_path(self.su2_chain, riggings)
        if direct is not None:
            return PathStart(LinkedRoots.of(paths.homogeneous_table, direct.roots), route_names.PATH_FROM[direct.route])

        sector = self.chain.sector(root_count(riggings))

        def from_exact_strings() -> "LinkedRoots | None":
            if self.chain.is_xxx_ring or path_work(sector.sites, sector.magnons) <= _WORTH_EXACT_STRINGS:
                return None
            return roots_from_exact_strings(self.su2_chain, riggings, paths)

        def by_joining_the_sites() -> "LinkedRoots":
            require_trackable(sector)
            return paths.joined(label_of(self.chain, riggings))

        ways = (
            Attempt(route_names.PATH_FROM_EXACT_STRINGS, from_exact_strings),
            Attempt(route_names.PATH_OF_THE_LABEL, by_joining_the_sites),
        )
        route, state = first_success("the roots on the SU(2) chain", ways)
        return PathStart(state, route)

    def _last_leg(self, riggings: Riggings, attempt: int) -> LastLeg:
        """Follow a configuration's path up to its last leg."""
        start = self.start(riggings, attempt)
        if self.chain.su2:
            return LastLeg(start.state, self.paths(attempt).homogeneous_table, start.route)
        state = self.deformation.forwards(start.state, self.tracked_roots, self.tolerance(attempt))
        return LastLeg(state, self.deformation.end, start.route)

    def end_on_the_xxx_ring(self, label: Label, attempt: int) -> "PathEnd":
        """Join the sites for a label, and take the first site's inhomogeneity as near to 0 as the tracker gets.

        The path stops short of a singular solution or a repeated root, and then `remaining` is not 0.
        """
        chain = self.chain
        paths = self.paths(attempt)
        require_trackable(chain.sector(sum(label)))
        end = paths.to_homogeneous(paths.joined(label))
        if end.remaining >= paths.NEARLY_HOMOGENEOUS:
            # The path stopped far from its end. That is expected only where two strings approach one centre, which
            # they do in a solution that is symmetric under u -> -u. So the symmetrised roots estimate the end.
            riggings = riggings_of(chain, label)
            centred = end.state.roots - end.state.roots.mean()
            symmetric = symmetrised(centred, _SYMMETRY_TOLERANCE)
            if mirrored(chain, riggings) != riggings or symmetric is None:
                raise PathLost("the path was lost while the first site's inhomogeneity went to 0")
            end.state.roots = symmetric
        return end

    def rough_energy(self, riggings: Riggings, attempt: int) -> float:
        """Return a configuration's energy from doubles alone. For k > s n it is that of the flipped chain."""
        from bethevqe.solver.xxz.ends.last_leg import rough_energy

        leg = self.last_leg(riggings, attempt)
        return rough_energy(leg.state, self.deformation.chain, leg.table, self.tolerance(attempt))

    @property
    def energy_offset(self) -> float:
        """What to add to a `rough_energy` for the energy of the chain itself. It is 0 unless k > s n."""
        return self.chain.flipped_vacuum() if self.flipped else 0.0
