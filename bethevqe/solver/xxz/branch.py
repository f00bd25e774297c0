"""Follow one solution as the anisotropy, the twist or a field changes."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bethevqe.equations.digits import LEAST_DIGITS
from bethevqe.errors import ConvergenceError, InputError, instance_of, whole_number
from bethevqe.hilbert.sector import Sector
from bethevqe.io.files import XXZ_FORMAT, document
from bethevqe.io.results import Json, Row
from bethevqe.models.base import Chain, chain_fields, require_capability
from bethevqe.models.capabilities import Capability
from bethevqe.models.couplings import Shift
from bethevqe.models.registry import chain_of
from bethevqe.models.xxz import XXZ, as_xxz
from bethevqe.runtime.arithmetic import digits_held, precision
from bethevqe.runtime.attempts import may_fail
from bethevqe.runtime.progress import task
from bethevqe.solver.matching import match_roots
from bethevqe.solver.solution import Solution, by_route, solution_fields, solution_from_fields
from bethevqe.solver.solution_lists import Solutions
from bethevqe.solver.xxz import route_names
from bethevqe.solver.xxz.name_of_roots import identified
from bethevqe.solver.xxz.name_rules import riggings_in
from bethevqe.solver.xxz.refine import refine

if TYPE_CHECKING:
    from bethevqe.equations.tracking.linked import LinkedRoots

MAX_STEPS = 1000
_PARAMETERS = ("delta", "twist", "left field", "right field")  # in the order of a `Shift`
# The way runs this far above the real axis, so that it goes straight through level crossings.
_HEIGHT = 1e-3
_HEIGHT_TIMES_SITES = 0.1  # on a long chain the levels lie closer, and the height is this over n
# The couplings are also moved along the real axis, by these shares of that height. It keeps a solution regular, and
# the crossings as they are.
_REAL_OFFSETS = (1e-3, 0.7310585e-3, 0.8414709e-3, -0.5403023e-3)
_STAGGERED = -0.9  # the delta below which the roots are those of the staggered chain
_TOLERANCE = 0.05  # the tracker's, as in the solver's second attempt
# Near delta = ±1 the tracker stops at the distances of 1, 4, 16, ... times the height.
_STOPS_NEAR_ISOTROPY = tuple(4.0**j for j in range(5))
_LINKING_GUARD = 20  # working digits beyond those that the z_j hold, while their gaps are taken


@dataclass(frozen=True, repr=False)
class Branch(Solutions):
    """One solution on each of a row of chains, as `follow` returns it.

    A branch is a sequence of its solutions. The properties `values` and `roots` give the changing coupling and the
    roots as arrays, for a plot.

    Attributes:
        solutions: The solution on each chain, beginning with the one that was given.
        parameter: The first coupling that changes, of "delta", "twist", "left field" and "right field".
        complete: False if the solution was lost on the way. The branch then ends with the last one that was reached.

    Example:
        >>> import bethevqe as bv
        >>> branch = bv.follow(bv.solve(bv.XXX(4), 2), delta=0.5, steps=2)
        >>> branch.parameter, branch.values.tolist(), branch.complete
        ('delta', [1.0, 0.75, 0.5], True)
        >>> branch.roots.shape
        (3, 2)
    """

    file_kind = "branch"

    solutions: tuple[Solution, ...]
    parameter: str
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

    def _rows(self) -> list[Row]:
        return [{self.parameter: value} | row for value, row in zip(self.values, super()._rows(), strict=True)]

    @property
    def values(self) -> np.ndarray:
        """The parameter's value at each solution."""
        index = _PARAMETERS.index(self.parameter)
        return np.array([_couplings(solution.chain)[index] for solution in self])

    @property
    def roots(self) -> np.ndarray:
        """The roots as [solution, root], ordered so that each column changes as little as it can."""
        rows = [self.solutions[0].to_numpy()]
        for solution in self.solutions[1:]:
            roots = solution.to_numpy()
            if np.isfinite(rows[-1]).all() and np.isfinite(roots).all():
                roots = match_roots(rows[-1], roots)
            rows.append(roots)
        return np.array(rows)

    def to_dict(self) -> Json:
        """Return the JSON object that `follow` prints. Each solution's entry has its own couplings."""
        first = self.solutions[0]
        entries = [solution.chain.couplings() | solution_fields(solution) for solution in self]
        fields = {"format": XXZ_FORMAT, "parameter": self.parameter, "complete": self.complete, "solutions": entries}
        return document(self.file_kind, chain_fields(first.chain, first.sector) | fields)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Branch":
        """Rebuild a branch from the object that `to_dict` gave."""
        solutions = tuple(solution_from_fields(chain_of({**data, **entry}), entry) for entry in data["solutions"])
        return cls(solutions, data["parameter"], data["complete"])


def _couplings(chain: Chain) -> np.ndarray:
    """Return the values of the `_PARAMETERS`. A ring's fields count as 0."""
    return np.array([chain.delta, chain.twist, *(chain.fields or (0, 0))])


def _short_decimal(value: float) -> float:
    """Remove the rounding of a linear interpolation, so that 0.30000000000000004 is 0.3."""
    return float(f"{value:.14f}")


def chains_towards(start: Chain, end: Mapping[str, Any], steps: int) -> list[XXZ]:
    """Return the chains on the straight line to other couplings, at values as short as decimals allow."""
    require_capability(start, Capability.STRINGS, "follow")
    first = as_xxz(start)
    given = {name: value for name, value in end.items() if value is not None}
    if "fields" in given and first.fields is None:
        raise InputError("a ring has no fields to change; start from a chain with open ends")
    last = as_xxz(chain_of({"sites": first.sites, "spin": first.spin, **first.couplings(), **given}))
    if last == first:
        raise InputError("say where to go: give a delta, a twist or fields that differ from the solution's")
    steps = whole_number("steps", steps, 1, MAX_STEPS)
    chains = [first]
    between = np.linspace(_couplings(first), _couplings(last), steps + 1)[1:-1]
    for delta, twist, left_field, right_field in between.tolist():
        options = {"sites": first.sites, "spin": first.spin, "delta": _short_decimal(delta)}
        if first.fields is None:
            options["twist"] = twist
        else:
            options["fields"] = (_short_decimal(left_field), _short_decimal(right_field))
        chains.append(as_xxz(chain_of(options)))
    return [*chains, last]


def _offset_of_way(first: XXZ, change: np.ndarray) -> Shift:
    """Return the small complex shift from the real couplings at which the roots are tracked."""
    height = min(_HEIGHT, _HEIGHT_TIMES_SITES / first.sites)
    stays_isotropic = abs(first.delta) == 1 and not change[0]
    shifted = [not stays_isotropic, not first.has_ends, first.has_ends, first.has_ends]
    direction = 1j * change / np.abs(change).max() + np.where(shifted, _REAL_OFFSETS, 0)
    return tuple((height * direction).tolist())


def _stops(first: XXZ, change: np.ndarray, height: float) -> list[float]:
    """Return the shares of a step, from 0 to 1, between which the tracker may take g along a straight line.

    g = arccos(delta) is not smooth at delta = ±1, so the stops crowd around those points. Another is where the roots
    become those of the staggered chain.
    """
    delta_change, twist_change = change[:2]
    strides = int(abs(twist_change)) + 1  # no stride of the twist may be mistaken for one the other way round
    stops = {j / strides for j in range(strides + 1)}
    if delta_change:
        near_one = [1 + side * multiple * height for side in (1, 0, -1) for multiple in _STOPS_NEAR_ISOTROPY]
        deltas = [sign * delta for sign in (1, -1) for delta in near_one]
        shares = ((delta - first.delta) / delta_change for delta in (*deltas, _STAGGERED))
        stops |= {share for share in shares if 0 < share < 1}
    return sorted(stops)


def _stepped(state: "LinkedRoots", first: XXZ, last: XXZ, offset: Shift) -> "LinkedRoots":
    """Take the roots from one chain to the next, both shifted by the offset."""
    from bethevqe.equations.tracking.linked import LinkedRoots, chain_table
    from bethevqe.solver.xxz.ends.last_leg import waves_at

    change = _couplings(last) - _couplings(first)
    for before, after in itertools.pairwise(_stops(first, change, max(map(abs, offset)))):
        middle_delta = first.delta + (before + after) / 2 * change[0]
        staggered = middle_delta < _STAGGERED
        if staggered != state.staggered:  # the two sets of roots are related through their z_j
            here = tuple((before * change + offset).tolist())
            waves = waves_at(state, first, here, LEAST_DIGITS, _TOLERANCE)
            with precision(digits_held(waves) + _LINKING_GUARD):
                state = LinkedRoots.of_waves(first, here, waves, staggered=staggered)
        there = tuple((after * change + offset).tolist())
        state.move(state.aligned(chain_table(first, there, staggered=staggered)), _TOLERANCE)
    return state


def _followed(solution: Solution, chains: list[XXZ], offset: Shift) -> Iterator[Solution]:
    """Yield the solution on each chain after the first. The roots stay at the offset, and a copy goes to each chain."""
    from bethevqe.equations.tracking.linked import chain_table
    from bethevqe.solver.xxz.ends.endgame import end_of
    from bethevqe.solver.xxz.perturbed import linked_roots

    state = linked_roots(solution, staggered=solution.chain.delta < _STAGGERED)
    state.move(state.aligned(chain_table(chains[0], offset, staggered=state.staggered)), _TOLERANCE)
    for before, chain in itertools.pairwise(chains):
        state = _stepped(state, before, chain, offset)
        table = state.aligned(chain_table(chain, staggered=state.staggered))
        found = end_of(state, chain, table, offset, solution.digits, _TOLERANCE)
        if chain.is_xxx_ring and found.special and not found.infinite:
            # There singular and repeated roots have equations of their own, and need no limit.
            found = refine(chain, found.roots, solution.digits, rough=False)
        solution = identified(by_route(found, route_names.PATH_FROM_A_SOLUTION), likely=riggings_in(solution))
        yield solution


def follow(
    solution: Solution,
    *,
    delta: float | str | None = None,
    twist: float | str | None = None,
    fields: Sequence[float] | str | None = None,
    steps: int = 20,
) -> Branch:
    """Follow a solution along the straight line from its chain's couplings to the given ones.

    The roots are carried along by homotopy continuation, just off the real axis of the couplings. So the solution
    keeps its identity where levels cross. Each solution on the way is checked like those of `solve`.

    Args:
        solution: A solution of an XXX or XXZ chain.
        delta: The anisotropy at the end. A coupling that is not given stays as it is.
        twist: The twist at the end, in radians. It needs a ring.
        fields: The left and the right boundary field at the end. They need a chain with open ends.
        steps: The number of equal steps, from 1 to 1000.

    Returns:
        The `steps + 1` solutions, beginning with the given one. Check `.complete`: a solution that is lost on the way
        raises no error, and gives a shorter branch.

    Raises:
        InputError: If `solution` is not one of an XXX or XXZ chain, if no coupling changes, if the chain cannot have
            the given couplings, or if `steps` is out of range.

    Example:
        >>> import bethevqe as bv
        >>> ground = bv.solve(bv.XXX(4), 2)
        >>> branch = bv.follow(ground, delta=0.5, steps=2)
        >>> [round(float(each.energy), 6) for each in branch]
        [-6.0, -5.176175, -4.372281]
    """
    start = instance_of("the solution", solution, Solution, "a solution from bv.solve").chain
    chains = chains_towards(start, {"delta": delta, "twist": twist, "fields": fields}, steps)
    first = chains[0]
    change = _couplings(chains[-1]) - _couplings(first)
    offset = _offset_of_way(first, change)
    found = [solution]
    with may_fail("following a solution", ConvergenceError), task("steps", steps) as advance:
        for each in _followed(solution, chains, offset):
            found.append(each)
            advance()
    parameter = _PARAMETERS[int(np.flatnonzero(change)[0])]
    return Branch(tuple(found), parameter, complete=len(found) == len(chains))
