"""Follow one solution as the anisotropy, the twist or a field changes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import flint
import numpy as np

from bethevqe.chain.sector import Sector
from bethevqe.errors import ConvergenceError, InputError, instance_of, whole_number
from bethevqe.io.text import PathLike
from bethevqe.models.couplings import NO_SHIFT, Couplings, Shift
from bethevqe.models.xxz import XXZ, chain_of
from bethevqe.runtime.arithmetic import precision, to_flint
from bethevqe.runtime.progress import task
from bethevqe.solver import storage
from bethevqe.solver.matching import match_roots
from bethevqe.solver.solution import LEAST_DIGITS, Nearby, Solution, Solutions
from bethevqe.solver.transfer.checks import waves_of, zeros_of
from bethevqe.solver.transfer.limits import Path, limit_solution
from bethevqe.solver.transfer.system import Column, Transfer

MAX_SITES, MAX_STEPS = 24, 1000
# The way runs this far above the real axis, so it goes straight through each crossing of two levels.
_HEIGHT = 1e-3
# The other couplings are moved by far less. That keeps a solution regular, and leaves the crossings as they are.
_ASIDE = (1e-8, 0.7310585e-8, 0.8414709e-8, -0.5403023e-8)
_ORDER = 10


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
    given = {name: value for name, value in end.items() if value is not None}
    if "fields" in given and first.fields is None:
        raise InputError("a ring has no fields to change; start from a chain with open ends")
    last = chain_of({"sites": first.sites, "spin": first.spin, **first.couplings(), **given})
    if last == first:
        raise InputError("say where to go: give a delta, a twist or fields that differ from the solution's")
    if first.sites > MAX_SITES:
        raise InputError(f"a solution is followed on up to {MAX_SITES} sites, not {first.sites}")
    steps = whole_number("steps", steps, 1, MAX_STEPS)
    chains = [first]
    for row in np.linspace(_couplings(first), _couplings(last), steps + 1)[1:-1].tolist():
        delta, left, right = (float(f"{value:.14f}") for value in (row[0], *row[2:]))
        ends = {"twist": row[1]} if first.fields is None else {"fields": (left, right)}
        chains.append(chain_of({"sites": first.sites, "spin": first.spin, "delta": delta, **ends}))
    return [*chains, last]


def _walked(chain: XXZ, magnons: int, start: Shift, t: Column, ends: Sequence[Shift]) -> Iterator[Column]:
    """Yield T at each of some shifts of a chain's couplings, which lie evenly on a straight line from `start`."""

    def system(place: flint.arb) -> Transfer:
        shift = (flint.acb(a) + (flint.acb(b) - a) * place / len(ends) for a, b in zip(start, ends[-1], strict=True))
        return Transfer(Couplings(chain, tuple(shift)), magnons)  # type: ignore[arg-type]

    path = Path(system, _ORDER)
    if path.reach(flint.arb(0), t) is None:
        raise ConvergenceError("the solution's eigenvalue of the transfer matrix does not solve its equations")
    # Tiny first steps stand in for derivatives.
    path.walk(lambda place: flint.arb(2.0**place), -64, -6, lambda _: 8)
    for step in range(len(ends)):
        path.walk(flint.arb, max(step, 2**-6), step + 1, lambda place: min(1, 4 * place))
        yield path.points[-1][1]


def _on_the_way(solution: Solution, offset: Shift) -> Column:
    """Return a solution's T at its chain's couplings plus an offset."""
    chain, magnons = solution.chain, len(solution.roots)
    if solution.nearby:
        start, t = solution.nearby.shift, flint.acb_mat([[to_flint(value)] for value in solution.nearby.transfer])
    else:
        system = Transfer(Couplings(chain), magnons)
        start, t = NO_SHIFT, system.of_zeros(zeros_of(system, waves_of(solution, system.couplings)))
    return next(_walked(chain, magnons, start, t, [offset]))


def follow(solution: Solution, *, delta: Any = None, twist: Any = None, fields: Any = None, steps: int = 20) -> Branch:
    """Follow a solution along the straight line from its chain's couplings to the given ones, in so many steps.

    It keeps its identity where levels cross. Check `.complete`: a solution that is lost does not raise.
    """
    first = instance_of("the solution", solution, Solution, "a solution from bv.solve").chain
    chains = chains_towards(first, {"delta": delta, "twist": twist, "fields": fields}, steps)
    last, magnons = chains[-1], len(solution.roots)
    change = _couplings(last) - _couplings(first)
    used = np.array([first.delta != 1 or last.delta != 1, first.fields is None, *[first.fields is not None] * 2])
    offset = tuple((1j * _HEIGHT * change / np.abs(change).max() + used * np.array(_ASIDE)).tolist())
    found, accuracy = [solution], 4 * (LEAST_DIGITS + first.sites)
    try:
        with task("steps", steps) as advance, precision(3 * accuracy):
            ends = [tuple(_couplings(chain) - _couplings(first) + offset) for chain in chains[1:]]
            for chain, t in zip(
                chains[1:], _walked(first, magnons, offset, _on_the_way(solution, offset), ends), strict=True
            ):
                found.append(limit_solution(chain, magnons, Nearby.of(offset, t.entries(), accuracy), solution.digits))
                advance()
    except ConvergenceError:
        pass
    return Branch(tuple(found), _PARAMETERS[int(np.flatnonzero(change)[0])], len(found) == len(chains))
