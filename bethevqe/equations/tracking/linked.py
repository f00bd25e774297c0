"""Roots in doubles whose tight gaps are held as logarithms, together with the table that they solve.

`LinkedRoots` is how Python code uses the compiled tracker. A solution takes four steps through it:

    state = LinkedRoots.of(first_table, roots)            # choose the links for a known solution
    state.move(last_table, tolerance)                     # follow it, to a few digits
    gaudin = state.settle(last_table)                     # refine it to double precision
    unknowns = state.extended(equations, gaudin, digits)  # and to any number of digits

`chain_table` makes the tables. A *wave* is z = exp(ip), the unknown that `Equations` uses in place of a root u.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import flint
import numpy as np

from bethevqe.equations.chord import extend_digits
from bethevqe.equations.findroot import Placement
from bethevqe.equations.gaps import PARENT, ROW, RootArrays, parents_first
from bethevqe.equations.gaudin import DEFECT, linearise
from bethevqe.equations.precise import Equations
from bethevqe.equations.shapes import shapes_of
from bethevqe.equations.table import PARTNER, SITES, TWIST, WIDTH, G, table_of
from bethevqe.equations.tracking import corrector, tracker
from bethevqe.equations.tracking.homotopy import STRAIGHT, Contour, Homotopy, place_at
from bethevqe.equations.tracking.links import may_need_links, survey
from bethevqe.equations.tracking.offsets import placed_roots, precise_links
from bethevqe.errors import ConvergenceError, NotSupported, PathLost
from bethevqe.models.base import Chain
from bethevqe.models.couplings import NO_SHIFT, Couplings, Shift
from bethevqe.runtime.arithmetic import precision, rounded_roots

_DIGITS_BEFORE_ROUNDING = 30  # at which the couplings are computed that are then rounded to doubles
_DIGITS_OF_A_DOUBLE = 15


def chain_table(chain: Chain, shift: Shift = NO_SHIFT, *, staggered: bool = False) -> np.ndarray:
    """Return the table of a chain at shifted couplings, or that of its staggered twin (see `Couplings`).

    Raises:
        NotSupported: If the chain's Bethe ansatz is nested, or table.py cannot hold one of its rows.
    """
    with precision(_DIGITS_BEFORE_ROUNDING):
        couplings = Couplings(chain, shift, staggered=staggered)
        twist, *nested_twists = chain.level_twists(couplings)
        table = table_of(chain.factors(couplings), complex(couplings.g), complex(twist))
    if nested_twists:
        raise NotSupported(f"the tracker's table holds roots of one level only, and {chain} has several")
    return table


def _no_links(count: int) -> np.ndarray:
    return np.zeros((count, 3), dtype=np.int64)


@dataclass
class LinkedRoots:
    """A set of roots with its links, and the table that they solve.

    Attributes:
        table: The equations, as table.py has them.
        roots: The u_j.
        links: As in `RootArrays` of gaps.py.
        gaps: The logarithm of each linked root's gap.
        staggered: Whether the table and the roots are those of the staggered chain (see `Couplings`).
    """

    table: np.ndarray
    roots: np.ndarray
    links: np.ndarray
    gaps: np.ndarray
    staggered: bool = False

    @classmethod
    def of(
        cls, table: np.ndarray, roots: Sequence[complex | flint.acb] | np.ndarray, couplings: Couplings | None = None
    ) -> "LinkedRoots":
        """Link some roots u. If the table's `couplings` are given, the gaps are computed at the working precision."""
        state = cls(table, rounded_roots(roots), _no_links(len(roots)), np.zeros(len(roots), dtype=complex))
        if not may_need_links(table, state.roots):
            return state
        at_rest = np.zeros(len(roots), dtype=complex)
        no_drifts = np.zeros((len(table), 2), dtype=complex)
        state.links = survey(state.arrays, at_rest, table, shapes_of(table), no_drifts)[0]

        exact = [flint.acb(u) for u in roots]
        digits = _DIGITS_OF_A_DOUBLE if couplings is None else flint.ctx.dps
        rounding = flint.arb(10) ** -digits  # gives the gap of an exact string a logarithm
        for j, parent, sign, offset in precise_links(state.arrays, table, couplings):
            gap = exact[j] - sign * exact[parent] - offset + rounding
            state.gaps[j] = complex(gap.mid().log())
        return state

    @classmethod
    def of_waves(cls, chain: Chain, shift: Shift, waves: Sequence[flint.acb], *, staggered: bool) -> "LinkedRoots":
        """Link the roots that have these z_j, at the working precision. Raises ConvergenceError if one is infinite."""
        couplings = Couplings(chain, shift, staggered=staggered)
        if staggered:
            waves = [-z for z in waves]
        roots = [couplings.rapidity(z) for z in waves]
        if not all(u.is_finite() for u in roots):
            raise ConvergenceError("a root is at infinity")
        state = cls.of(chain_table(chain, shift, staggered=staggered), roots, couplings)
        state.staggered = staggered
        return state

    @property
    def arrays(self) -> RootArrays:
        """What the kernels take, and change in place."""
        return RootArrays(self.roots, self.links, self.gaps)

    def copy(self, arrivals: Sequence[complex] | np.ndarray = ()) -> "LinkedRoots":
        """Return a copy, with some more free roots if they are given."""
        if not len(arrivals):
            return LinkedRoots(self.table, self.roots.copy(), self.links.copy(), self.gaps.copy(), self.staggered)
        roots = np.concatenate([self.roots, arrivals])
        links = np.concatenate([self.links, _no_links(len(arrivals))])
        gaps = np.concatenate([self.gaps, np.zeros(len(arrivals))])
        return LinkedRoots(self.table, roots, links, gaps, self.staggered)

    def subset(self, kept: np.ndarray) -> "LinkedRoots":
        """Return the roots that a mask keeps. One whose parent goes is set free."""
        parents = self.links[:, PARENT]
        has_parent = parents >= 0
        new_numbers = np.cumsum(kept) - 1
        links = self.links.copy()
        links[:, PARENT] = np.where(has_parent, new_numbers[parents], -1)
        links[has_parent & ~kept[parents]] = 0
        return LinkedRoots(self.table, self.roots[kept], links[kept], self.gaps[kept], self.staggered)

    # Following a path.

    def track(
        self, base: np.ndarray, slope: np.ndarray, contour: Contour, span: tuple[float, float, float], tolerance: float
    ) -> tuple[float, np.ndarray]:
        """Follow the tables base + t * slope as far as the tracker gets, and keep the table at which it stopped.

        `span` holds the fields of a `tracker.Span`. Returns how much of it is left, which is NaN if the start is no
        solution, and the roots' derivatives by the distance. It is for the caller to say whether the path is lost,
        since some paths are meant to end where a root runs to infinity.
        """
        start, end, near_enough = map(float, span)  # an int would have the tracker compiled again
        remaining = 0.0
        velocities = self.roots
        if len(self.roots):
            homotopy = Homotopy(base, slope, contour)
            try:
                remaining, velocities = tracker.track(
                    self.arrays, homotopy, tracker.Span(start, end, near_enough), tolerance
                )
            except SystemError as error:  # which is how numba passes on a Ctrl-C
                raise error.__cause__ or error from None
        if not math.isnan(remaining):
            t, _ = place_at(contour, end + math.copysign(remaining, start - end))
            self.table = base + t * slope
        return remaining, velocities

    def aligned(self, table: np.ndarray) -> np.ndarray:
        """Return an equivalent table: of ±g and of twist + 2 pi m, it has those nearest to the present ones."""
        table = table.copy()
        if (table[0, G] * self.table[0, G].conjugate()).real < 0:
            table[0, G] *= -1
        whole_turns = round((self.table[0, TWIST] - table[0, TWIST]).real / (2 * np.pi))
        table[0, TWIST] += 2 * np.pi * whole_turns
        return table

    def move(self, table: np.ndarray, tolerance: float, *, stop: float = 0.0, near_enough: float = 0.0) -> None:
        """Go along the straight line to another table, or until the share `stop` of the way is left.

        Raises:
            PathLost: If the tracker stops more than `near_enough` short of that.
        """
        g = self.table[0, G]
        # A root is defined modulo i pi / g. As g -> 0, only the image nearest to 0 stays finite.
        if g and not table[0, G]:
            self.roots -= np.rint((g * self.roots).imag / np.pi) * (1j * np.pi / g)
        slope = self.table - table
        if not slope.any():
            return
        remaining, _ = self.track(table, slope, STRAIGHT, tracker.Span(1, stop, near_enough), tolerance)
        if not remaining <= near_enough:
            raise PathLost("the path was lost as the couplings changed")

    def settle(self, table: np.ndarray) -> np.ndarray:
        """Solve a table from here to all the digits of a double, and return the Gaudin matrix.

        Raises:
            PathLost: If Newton's method does not converge as it does towards a regular solution.
        """
        jacobian = corrector.settle(self.arrays, table) if len(self.roots) else np.zeros((0, 0))
        if len(jacobian) < len(self.roots):
            raise PathLost("the roots do not settle on a regular solution")
        self.table = table
        return jacobian

    def mismatch(self, *, of_all: bool = False) -> float:
        """Return the largest |log(left / right)| of all equations, or of the firm ones (see gaudin.py)."""
        centres_at_rest = np.zeros(len(self.table), dtype=complex)
        order = parents_first(self.links)
        _, sides, firm = linearise(self.arrays, order, self.table, shapes_of(self.table), centres_at_rest)
        largest = float(np.abs(sides[firm | of_all, DEFECT]).max(initial=0))
        return math.inf if math.isnan(largest) else largest

    # The way back to the unknowns of `Equations`.

    def waves(self) -> np.ndarray:
        """Return the z_j of the chain itself in doubles, as (tanh g u + i tan g s) / (tanh g u - i tan g s)."""
        g = self.table[0, G]
        spin = self.table[SITES, WIDTH]
        if g:
            tangents = np.tanh(g * self.roots)
            pole = 1j * np.tan(g * spin)
        else:
            tangents = self.roots
            pole = 1j * spin
        with np.errstate(all="ignore"):
            if self.staggered:
                return (tangents + pole) / (pole - tangents)
            return (tangents + pole) / (tangents - pole)

    def precise_waves(self, chain: Chain, shift: Shift) -> list[flint.acb]:
        """Return the z_j at the working precision, from the free roots and the gaps. `waves` fails near a pole."""
        roots_and_gaps = [flint.acb(u) for u in self.roots.tolist()]
        for j in np.flatnonzero(self.links[:, ROW]).tolist():
            roots_and_gaps[j] = flint.acb(complex(self.gaps[j])).exp().mid()
        return self._placement(Equations(chain, shift))(roots_and_gaps)

    def extended(self, equations: Equations, jacobian: np.ndarray, digits: int) -> list[flint.acb]:
        """Return the unknowns of the same equations to `digits`, from the Gaudin matrix that `settle` gave.

        Raises:
            ConvergenceError: If that matrix is singular, or the roots stop gaining digits.
            TooLarge: If a string is exact to more places than any solution is refined to.
        """
        try:
            inverse = np.linalg.inv(jacobian)
        except np.linalg.LinAlgError:
            raise ConvergenceError("the Gaudin matrix is singular") from None
        # In the Gaudin matrix each equation has those of the root's descendants added to it, while `equations` gives
        # them one by one. So fold that summation into the inverse.
        linked = parents_first(self.links).tolist()
        for j in linked:
            row, parent, _ = self.links[j]
            inverse[:, j] += self.table[row, PARTNER].real * inverse[:, parent]

        doubles = np.where(self.links[:, ROW] > 0, self.gaps, self.roots)
        placement = functools.partial(self._placement, equations)
        return extend_digits(equations, doubles, inverse, digits, log_gaps=set(linked), placement=placement)

    def _placement(self, equations: Equations) -> Placement:
        """Return what turns the free roots and the gaps into the equations' unknowns, at the working precision."""
        couplings = equations.couplings
        if self.staggered:
            couplings = Couplings(equations.chain, equations.shift, staggered=True)
        links = precise_links(self.arrays, self.table, couplings)

        def unknowns_of(roots_and_gaps: list[flint.acb]) -> list[flint.acb]:
            roots = placed_roots(links, roots_and_gaps)
            if equations.in_u:
                return roots
            if self.staggered:
                return [-couplings.wave(u) for u in roots]
            return [couplings.wave(u) for u in roots]

        return unknowns_of
