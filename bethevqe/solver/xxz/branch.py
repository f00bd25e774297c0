"""Follow one solution as the anisotropy, the twist or a field changes."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bethevqe.equations.newton import LEAST_DIGITS
from bethevqe.errors import ConvergenceError, InputError, instance_of, whole_number
from bethevqe.hilbert.sector import Sector
from bethevqe.io.text import PathLike
from bethevqe.models.base import require_six_vertex
from bethevqe.models.couplings import Shift
from bethevqe.models.registry import chain_of
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import precision
from bethevqe.runtime.progress import task
from bethevqe.solver import storage
from bethevqe.solver.matching import match_roots
from bethevqe.solver.solution import Solution, Solutions
from bethevqe.solver.xxz.names import riggings_in
from bethevqe.solver.xxz.naming import identified
from bethevqe.solver.xxz.refine import refine

if TYPE_CHECKING:
    from bethevqe.equations.tracking.linked import LinkedRoots

MAX_STEPS = 1000
# The way runs this far above the real axis, or 0.1 / n if that is less. So it goes straight through level crossings.
_HEIGHT = 1e-3
# The other couplings are moved by these shares of that. It keeps a solution regular, and the crossings as they are.
_ASIDE = (1e-3, 0.7310585e-3, 0.8414709e-3, -0.5403023e-3)
_STAGGERED = -0.9  # the delta below which the roots are those of the staggered chain
_TOLERANCE = 0.05


@dataclass(frozen=True, repr=False)
class Branch(Solutions):
    """One solution on each of a row of chains. It is `complete` unless the solution was lost before the last."""

    solutions: tuple[Solution, ...]
    parameter: str  # "delta", "twist", "left field" or "right field": the first that changes
    complete: bool

    def __repr__(self) -> str:
        return f"Branch({self.sector}, {len(self)} values of the {self.parameter}, complete={self.complete})"

    @property
    def sector(self) -> Sector:
        """The sector of all the solutions."""
        return self.solutions[0].sector

    @property
    def title(self) -> str:
        """The Hamiltonian at the start, in words, and what changes."""
        return f"{self[0].chain.title}: a solution of {self.sector.description} as the {self.parameter} changes"

    def _rows(self) -> list[dict[str, Any]]:
        return [{self.parameter: value} | row for value, row in zip(self.values, super()._rows(), strict=True)]

    @property
    def values(self) -> np.ndarray:
        """The parameter's value at each solution."""
        return np.array([_couplings(each.chain)[_PARAMETERS.index(self.parameter)] for each in self])

    @property
    def roots(self) -> np.ndarray:
        """The roots as [solution, root], ordered so that each column changes as little as it can."""
        rows = [self.solutions[0].to_numpy()]
        for solution in self.solutions[1:]:
            now, finite = solution.to_numpy(), np.isfinite(rows[-1]).all()
            rows.append(match_roots(rows[-1], now) if finite and np.isfinite(now).all() else now)
        return np.array(rows)

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON object that `follow` prints."""
        return storage.branch_dict(self.solutions, self.parameter, self.complete)

    def save(self, path: PathLike) -> None:
        """Write JSON that `load` reads back, or a CSV table if the name ends in .csv."""
        storage.save(self.to_dict(), path)


_PARAMETERS = ("delta", "twist", "left field", "right field")


def _couplings(chain: Any) -> np.ndarray:
    return np.array([chain.delta, chain.twist, *(chain.fields or (0, 0))])


def chains_towards(first: XXZ, end: Mapping[str, Any], steps: int) -> list[XXZ]:
    """Return the chains on the straight line to other couplings, at values as short as decimals allow."""
    require_six_vertex(first, "follow")
    given = {name: value for name, value in end.items() if value is not None}
    if "fields" in given and first.fields is None:
        raise InputError("a ring has no fields to change; start from a chain with open ends")
    last = chain_of({"sites": first.sites, "spin": first.spin, **first.couplings(), **given})
    if last == first:
        raise InputError("say where to go: give a delta, a twist or fields that differ from the solution's")
    steps = whole_number("steps", steps, 1, MAX_STEPS)
    chains = [first]
    for row in np.linspace(_couplings(first), _couplings(last), steps + 1)[1:-1].tolist():
        delta, left, right = (float(f"{value:.14f}") for value in (row[0], *row[2:]))
        ends = {"twist": row[1]} if first.fields is None else {"fields": (left, right)}
        chains.append(chain_of({"sites": first.sites, "spin": first.spin, "delta": delta, **ends}))
    return [*chains, last]


def _walked(state: "LinkedRoots", first: XXZ, last: XXZ, offset: Shift) -> "LinkedRoots":
    """Take the roots from beside one chain to beside the next. As g is not smooth at delta = ±1, they stop there."""
    from bethevqe.equations.tracking.linked import LinkedRoots, chain_table
    from bethevqe.solver.xxz.endgame import waves_at

    change, height = _couplings(last) - _couplings(first), max(map(abs, offset))
    marks = [sign * (1 + side * 4.0**j * height) for sign in (1, -1) for side in (1, 0, -1) for j in range(5)]
    turns = int(abs(change[1])) + 1  # no stride of the twist may be mistaken for one the other way round
    shares = {(mark - first.delta) / change[0] for mark in (*marks, _STAGGERED)} if change[0] else set()
    stops = sorted({share for share in shares if 0 < share < 1} | {j / turns for j in range(turns + 1)})
    for before, share in itertools.pairwise(stops):
        here, there = (tuple((place * change + offset).tolist()) for place in (before, share))
        if (staggered := first.delta + (before + share) / 2 * change[0] < _STAGGERED) != state.staggered:
            waves = waves_at(state, first, here, LEAST_DIGITS, _TOLERANCE)
            with precision(max((z.bits() for z in waves), default=0) // 3 + 20):
                state = LinkedRoots.of_waves(first, here, waves, staggered=staggered)
        state.move(state.aligned(chain_table(first, there, staggered=staggered)), _TOLERANCE)
    return state


def _followed(solution: Solution, chains: list[XXZ], offset: Shift) -> Iterator[Solution]:
    from bethevqe.equations.tracking.linked import chain_table
    from bethevqe.solver.xxz.endgame import end_of
    from bethevqe.solver.xxz.perturbed import linked_roots

    state = linked_roots(solution, staggered=solution.chain.delta < _STAGGERED)
    state.move(state.aligned(chain_table(chains[0], offset, staggered=state.staggered)), _TOLERANCE)
    for before, chain in itertools.pairwise(chains):
        state = _walked(state, before, chain, offset)
        table = state.aligned(chain_table(chain, staggered=state.staggered))
        found = end_of(state, chain, table, offset, solution.digits, _TOLERANCE)
        if chain.is_xxx_ring and found.special and not found.infinite:
            found = refine(chain, found.roots, solution.digits, rough=False)
        yield (solution := identified(found, riggings_in(solution)))


def follow(solution: Solution, *, delta: Any = None, twist: Any = None, fields: Any = None, steps: int = 20) -> Branch:
    """Follow a solution along the straight line from its chain's couplings to the given ones, in so many steps.

    It keeps its identity where levels cross. Check `.complete`: a solution that is lost does not raise.
    """
    first = instance_of("the solution", solution, Solution, "a solution from bv.solve").chain
    chains = chains_towards(first, {"delta": delta, "twist": twist, "fields": fields}, steps)
    change, height = _couplings(chains[-1]) - _couplings(first), min(_HEIGHT, 0.1 / first.sites)
    used = [abs(first.delta) != 1 or bool(change[0]), not first.has_ends, first.has_ends, first.has_ends]
    offset = tuple((height * (1j * change / np.abs(change).max() + np.where(used, _ASIDE, 0))).tolist())
    found = [solution]
    with suppress(ConvergenceError), task("steps", steps) as advance:
        for each in _followed(solution, chains, offset):
            found.append(each)
            advance()
    return Branch(tuple(found), _PARAMETERS[int(np.flatnonzero(change)[0])], len(found) == len(chains))
