"""Roots in doubles whose tight gaps are held as logarithms, together with the table that they solve."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import flint
import numpy as np

from bethevqe.equations.gaudin import RootArrays, linearise, parents_first, shapes_of
from bethevqe.equations.newton import extend_digits
from bethevqe.equations.precise import Equations
from bethevqe.equations.table import EVEN, PARTNER, SITES, TWIST, WIDTH, G, table_of
from bethevqe.equations.tracking import corrector, tracker
from bethevqe.equations.tracking.homotopy import STRAIGHT, Homotopy, Route, place_at
from bethevqe.equations.tracking.links import may_need_links, survey
from bethevqe.errors import ConvergenceError, PathLost
from bethevqe.models.couplings import NO_SHIFT, Couplings, Shift
from bethevqe.runtime.arithmetic import precision, rounded_roots


def chain_table(chain: Any, shift: Shift = NO_SHIFT, *, staggered: bool = False) -> np.ndarray:
    """Return the table of a chain at shifted couplings."""
    with precision(30):
        couplings = Couplings(chain, shift, staggered=staggered)
        return table_of(couplings.factors(), complex(couplings.g), complex(couplings.twist))


@dataclass
class LinkedRoots:
    """A state of gaudin.py at its `table`, which is that of the `staggered` chain if so marked."""

    table: np.ndarray
    roots: np.ndarray
    links: np.ndarray
    gaps: np.ndarray
    staggered: bool = False

    @classmethod
    def of(
        cls, table: np.ndarray, roots: Sequence[Any] | np.ndarray, couplings: Couplings | None = None
    ) -> "LinkedRoots":
        """Link some roots u. With the table's `couplings`, the gaps come from all the digits of flint's numbers."""
        count = len(roots)
        state = cls(table, rounded_roots(roots), np.zeros((count, 3), dtype=np.int64), np.zeros(count, dtype=complex))
        if not may_need_links(table, state.roots):
            return state
        shapes, still = shapes_of(table), np.zeros((len(table), 2), dtype=complex)
        state.links = survey(state.arrays, state.gaps, table, shapes, still)[0]
        exact, hair = [flint.acb(u) for u in roots], flint.arb(10) ** -(flint.ctx.dps if couplings else 15)
        for j, parent, sign, offset in state._bonds(couplings):
            state.gaps[j] = complex((exact[j] - sign * exact[parent] - offset + hair).mid().log())
        return state

    @classmethod
    def of_waves(cls, chain: Any, shift: Shift, waves: Sequence[flint.acb], *, staggered: bool) -> "LinkedRoots":
        """Link the roots that have these z_j, at the working precision."""
        couplings = Couplings(chain, shift, staggered=staggered)
        roots = [couplings.rapidity(-z if staggered else z) for z in waves]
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
        """Return a copy, with some more roots if they are given."""
        if not len(arrivals):
            return LinkedRoots(self.table, self.roots.copy(), self.links.copy(), self.gaps.copy(), self.staggered)
        links = np.concatenate([self.links, np.zeros((len(arrivals), 3), dtype=np.int64)])
        gaps = np.concatenate([self.gaps, np.zeros(len(arrivals))])
        return LinkedRoots(self.table, np.concatenate([self.roots, arrivals]), links, gaps, self.staggered)

    def subset(self, kept: np.ndarray) -> "LinkedRoots":
        """Return the roots that a mask keeps. One whose parent goes is set free."""
        links, parents = self.links.copy(), self.links[:, 1]
        links[:, 1] = np.where(parents < 0, -1, np.cumsum(kept)[parents] - 1)
        links[(parents >= 0) & ~kept[parents]] = 0
        return LinkedRoots(self.table, self.roots[kept], links[kept], self.gaps[kept], self.staggered)

    def track(
        self, base: np.ndarray, slope: np.ndarray, route: Route, span: tuple[float, float, float], tolerance: float
    ) -> tuple[float, np.ndarray]:
        """Do `tracker.track`, and keep the table at which it stopped. `span` holds the fields of a `tracker.Span`."""
        start, end, near_enough = map(float, span)
        left, velocities = 0.0, self.roots
        if len(self.roots):
            try:
                homotopy = Homotopy(base, slope, route)
                left, velocities = tracker.track(
                    self.arrays, homotopy, tracker.Span(start, end, near_enough), tolerance
                )
            except SystemError as error:  # which is how numba passes on a Ctrl-C
                raise error.__cause__ or error from None
        if not math.isnan(left):
            self.table = base + place_at(route, end + math.copysign(left, start - end))[0] * slope
        return left, velocities

    def aligned(self, table: np.ndarray) -> np.ndarray:
        """Return a table with the sign of g, and the turn of the twist, that lie nearest to the present ones."""
        table, now = table.copy(), self.table[0]
        if (table[0, G] * now[G].conjugate()).real < 0:
            table[0, G] *= -1
        table[0, TWIST] += 2 * np.pi * round((now[TWIST] - table[0, TWIST]).real / (2 * np.pi))
        return table

    def move(self, table: np.ndarray, tolerance: float, *, stop: float = 0.0, near_enough: float = 0.0) -> None:
        """Go along the straight line to another table, or until the share `stop` of the way is left."""
        slope, g = self.table - table, self.table[0, G]
        if g and not table[0, G]:  # of the numbers that stand for one root, only the smallest stays finite
            self.roots -= np.rint((g * self.roots).imag / np.pi) * (1j * np.pi / g)
        if slope.any() and not self.track(table, slope, STRAIGHT, (1, stop, near_enough), tolerance)[0] <= near_enough:
            raise PathLost("the path was lost as the couplings changed")

    def settle(self, table: np.ndarray) -> np.ndarray:
        """Solve a table from here to all the digits of a double, and return the Gaudin matrix."""
        jacobian = corrector.settle(self.arrays, table) if len(self.roots) else np.zeros((0, 0))
        if len(jacobian) < len(self.roots):
            raise PathLost("the roots do not settle on a regular solution")
        self.table = table
        return jacobian

    def mismatch(self) -> float:
        """Return the largest |log(left / right)| among the equations in which no tight gap stands."""
        still = np.zeros(len(self.table), dtype=complex)
        _, sides, firm = linearise(self.arrays, parents_first(self.links), self.table, shapes_of(self.table), still)
        return float(np.nan_to_num(np.abs(sides[firm, 0]), nan=np.inf).max(initial=0))

    def waves(self) -> np.ndarray:
        """Return the z_j of the chain itself, in doubles."""
        g, spin = self.table[0, G], self.table[SITES, WIDTH]
        top, shift = (np.tanh(g * self.roots), 1j * np.tan(g * spin)) if g else (self.roots, 1j * spin)
        with np.errstate(all="ignore"):
            return (top + shift) / (shift - top if self.staggered else top - shift)

    def _bonds(self, couplings: Couplings | None) -> list[tuple[int, int, int, flint.acb]]:
        """Return each link, after its parent's, as (j, parent, sign, offset): u_j = sign u_parent + offset + gap."""
        ends, bonds = [row for row in range(1, len(self.table)) if self.table[row, EVEN]], []
        g = couplings.g if couplings else flint.acb(self.table[0, G])
        bound = couplings.bound_roots() if couplings else [-flint.acb(x) for x in shapes_of(self.table)[ends, 2]]
        for j in parents_first(self.links).tolist():
            row, parent, side = self.links[j].tolist()
            sign = int(self.table[row, PARTNER].real)
            zero = flint.acb(0, -self.table[row, WIDTH].real) if row not in ends else bound[row - ends[0]]
            if zero is None:
                raise ConvergenceError("a root is bound to an end, and at infinity")
            offset = side * zero
            turns = round((complex(g) * (self.roots[j] - sign * self.roots[parent] - complex(offset))).imag / np.pi)
            bonds.append(
                (j, parent, sign, (offset + flint.acb(0, turns) * flint.acb.pi() / g).mid() if turns else offset)
            )
        return bonds

    def extended(self, equations: Equations, jacobian: np.ndarray, digits: int) -> list[flint.acb]:
        """Return the unknowns of the same equations to `digits`, from the Gaudin matrix that `settle` gave."""
        order = parents_first(self.links).tolist()
        try:
            inverse = np.linalg.inv(jacobian)
        except np.linalg.LinAlgError:
            raise ConvergenceError("the Gaudin matrix is singular") from None
        for j in order:  # its rows are the equations summed over each root's descendants
            row, parent, _ = self.links[j]
            inverse[:, j] += self.table[row, PARTNER].real * inverse[:, parent]

        rough = np.where(self.links[:, 0] > 0, self.gaps, self.roots)
        placing = functools.partial(self._placing, equations)
        return extend_digits(equations, rough, inverse, digits, gaps=set(order), placing=placing)

    def _placing(self, equations: Equations) -> Callable[[list], list]:
        """Return what turns the free roots and the gaps into the equations' unknowns, at the working precision."""
        couplings = equations.couplings
        if self.staggered:
            couplings = Couplings(equations.chain, equations.shift, staggered=True)
        bonds = self._bonds(couplings)

        def placed(unknowns: list) -> list:
            roots = list(unknowns)
            for j, parent, sign, offset in bonds:
                roots[j] = (sign * roots[parent] + offset + unknowns[j]).mid()
            if equations.in_u:
                return roots
            return [-z if self.staggered else z for z in map(couplings.wave, roots)]

        return placed

    def precise_waves(self, chain: Any, shift: Shift) -> list[flint.acb]:
        """Return the z_j at the working precision, with each gap as it is held. Beside a pole, doubles would not do."""
        parts = zip(self.roots.tolist(), self.gaps.tolist(), self.links[:, 0].tolist(), strict=True)
        unknowns = [flint.acb(gap).exp().mid() if linked else flint.acb(u) for u, gap, linked in parts]
        return self._placing(Equations(chain, shift))(unknowns)
