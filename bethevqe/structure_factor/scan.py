"""A best-first search for the states that carry a sum rule, after Caux's ABACUS (J. Math. Phys. 50, 095214).

The heaviest states so far have their neighbours solved, in rounds. A family's heaviest state is always followed, so
that each climbs to its own peak. The rounds depend on the weights alone, and not on the workers or on a checkpoint.
"""

import functools
import heapq
import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bethevqe.equations.table import TWIST, G
from bethevqe.equations.tracking.linked import chain_table
from bethevqe.errors import ConvergenceError
from bethevqe.models.couplings import Shift
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.workers import Lost
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.perturbed import Perturbed, is_regular
from bethevqe.structure_factor import kernels
from bethevqe.structure_factor.continued import Continuation, continued, reference_of, shifts_to_evaluate
from bethevqe.structure_factor.families import Content, Family, Numbers, changed, step_beside, strings_of
from bethevqe.structure_factor.kernels import COLUMNS, MARK, MIRROR_MARK, MOMENTUM
from bethevqe.structure_factor.saturation import Tally
from bethevqe.structure_factor.stored_scan import StoredScan

_SAME = 1e-5  # within which two finds are one state, since either may be from beside
_FIRST = 10.0  # a priority above all weights
_NEGLIGIBLE = 1e-15
_PASSED_ON = 0.03  # of its priority, by which a state without weight leads on to others
_SPREAD = 20  # the most that the priorities of one round differ by
_GROWTH, _SMALLEST_ROUND, _LARGEST_ROUND = 0.03, 64, 20_000  # states that a round follows
_CONTINUATION_COST = 30  # of a state that is continued in delta, over one that is solved in place
_OPEN = -1  # in the queue, in place of a state: open the families next to this one

Job = tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]  # rows of quantum numbers, and what gives their lines
Run = Callable[[Callable[[Job], np.ndarray], Sequence[Job], float], list[np.ndarray | Lost]]


def _lines_of(job: Job) -> np.ndarray:
    numbers, solve = job
    return solve(numbers)


def _at_principal_twist(table: np.ndarray, chain: XXZ) -> np.ndarray:
    """Return a chain's table as the kernels must see it, since the quantum numbers count from the principal twist."""
    table = table.copy()
    table[0, TWIST] -= 2 * np.pi * chain.twist_turns
    return table


def _initial(solution: Solution, shift: Shift) -> tuple:
    """Return the state that the operator acts on, at shifted couplings, as the kernels take it."""
    chain = solution.chain
    source = Perturbed(solution, shift)
    g = source.state.table[0, G]
    vector, norm, _ = kernels.vector_of(source.state.arrays, float(np.linalg.slogdet(source.gaudin)[1]), g)
    return vector, norm, _at_principal_twist(source.state.table, chain), (g, float(chain.spin), chain.sites)


def _lines_in_place(families: tuple, start: tuple, initials: tuple, regular: bool, numbers: np.ndarray) -> np.ndarray:
    return kernels.lines_of(numbers, families, start, initials, regular)


@dataclass
class _Searched:
    family: Family
    share: float  # of the highest weight's form factor that counts
    priority: float  # with which it was opened
    seen: set[int] = field(default_factory=set)
    heaviest: tuple[float, int] = (0.0, 0)


class Scan:
    """The search from one solution, for an operator that adds so many `magnons`.

    `shares` says how much states count, by the roots that they add. Each line that is found goes into `tally`.
    """

    def __init__(
        self, solution: Solution, magnons: int, shares: dict[int, float], tally: Tally, stored: StoredScan
    ) -> None:
        self.tally = tally
        self._final_magnons = len(solution.roots) + magnons
        self._chain = chain = solution.chain
        self._stored = stored
        self._regular = is_regular(solution)
        self._momentum = solution.momentum or 0
        self._roots = len(solution.roots)
        self._reference = reference_of(chain) if self._regular else chain
        initial = _initial(solution, step_beside(chain, 0 if self._regular else 1))
        (roots, _, _), _, table, ring = initial
        own = np.zeros(COLUMNS)
        kernels.describe(roots, table[0, TWIST].real, ring, own)
        # A step of both delta and the twist would tell a state from its mirror image.
        self._symmetric = (
            not chain.principal_twist
            and not all(step_beside(chain)[:2])
            and self._regular
            and abs(own[MARK] - own[MIRROR_MARK]) < 1e-10
        )
        self._shares = {len(roots) + added: share for added, share in shares.items() if share}
        self._searched: list[_Searched] = []
        self._opened: set[Content] = set()
        self._queue: list[tuple[float, int, int]] = []  # -priority, family, state
        self._waiting: dict[int, list[tuple[int, float]]] = defaultdict(list)  # by family: state, its finder's priority
        self._marks: dict[int, tuple[int, ...]] = {}
        self.lines = array("d")  # each as m, omega, form factor
        self.states = 0
        self._cost = 2e-5 + 1e-7 * len(roots) ** 2 + 5e-10 * len(roots) ** 3  # of one state, in seconds, roughly
        self._continuation: Continuation | None = None
        if self._reference is chain:
            self._initials = (initial, *(_initial(solution, step_beside(chain, steps)) for steps in (1, 2)))
        else:
            roots = self._prepare_continuation(solution)
        content, numbers = strings_of(self._reference, roots)
        for added in (added for added, share in shares.items() if share):
            self._open([*[content] * (not added), *changed(self._reference, content, added)], numbers, _FIRST)

    def _prepare_continuation(self, solution: Solution) -> np.ndarray:
        """Let all states come from the reference chain. Return the solution's own roots there."""
        table = chain_table(self._reference)
        shifts = shifts_to_evaluate(self._chain)
        initials = [_initial(solution, (shift, 0, 0, 0)) for shift in shifts]
        self._continuation = Continuation(_at_principal_twist(table, self._chain), initials, shifts)
        self._cost *= _CONTINUATION_COST
        self._stored.name_states_at(self._reference.delta)
        ((own, _),) = continued(Perturbed(solution).state, [table])
        return own.roots

    def _solver(self, family: Family) -> Callable[[np.ndarray], np.ndarray]:
        """Return the function that turns rows of a family's quantum numbers into lines."""
        arrays = tuple((family.kinds, family.shapes, model) for model in family.models)
        if self._continuation:
            return functools.partial(self._continuation.lines_of, family=arrays[0], start=family.start)
        regular = self._regular and family.regular
        return functools.partial(_lines_in_place, arrays, family.start, self._initials, regular)

    def _open(self, contents: Iterable[Content], numbers: Numbers, priority: float) -> None:
        for content in contents:
            if content not in self._opened:
                self._opened.add(content)
                if (family := Family(self._reference, content)).possible:
                    self._searched.append(_Searched(family, self._shares[family.roots], priority))
                    self._propose(len(self._searched) - 1, family.seeds(numbers), priority)

    def _propose(self, index: int, states: Iterable[int], priority: float) -> None:
        searched, waiting = self._searched[index], self._waiting[index]
        for state in searched.family.principal([state for state in states if state not in searched.seen]):
            if state not in searched.seen:
                searched.seen.add(state)
                waiting.append((state, priority))
                if self._symmetric:
                    searched.seen.add(searched.family.mirrored(state))

    def _follow(self) -> None:
        """Propose the neighbours of the first states in the queue."""
        least = -self._queue[0][0] / _SPREAD
        for _ in range(min(max(int(_GROWTH * self.states), _SMALLEST_ROUND), _LARGEST_ROUND)):
            if not self._queue or -self._queue[0][0] < least:
                break
            negated, index, state = heapq.heappop(self._queue)
            family = self._searched[index].family
            if state != _OPEN:
                self._propose(index, family.neighbours(state), -negated)
            else:
                numbers = family.by_kind(family.numbers([self._searched[index].heaviest[1]])[0])
                self._open(changed(self._reference, family.content, 0), numbers, -negated)

    def _keep(self, roots: int, momentum: int, omega: float, weight: float, mark: float) -> None:
        """Add the line of a state of so many roots, unless other quantum numbers have led to that state."""
        n, lines = self._chain.sites, self.lines
        # Lowering keeps the momentum (2 pi q + k twist) / n, so each of the twist's whole turns takes 1 from q.
        lowered = self._final_magnons - roots
        m = (momentum - lowered * self._chain.twist_turns - self._momentum) % n
        key = math.floor(mark / _SAME) * n + m
        for near in (key, key - n, key + n):
            for at in self._marks.get(near, ()):
                if abs(lines[at + 1] - omega) < _SAME and abs(lines[at + 2] - weight) <= 1e-3 * weight:
                    return
        self._marks[key] = (*self._marks.get(key, ()), len(lines))
        lines.extend((m, omega, weight))
        self.tally.add(omega, weight)

    def _record(self, index: int, waiting: list[tuple[int, float]], found: np.ndarray) -> None:
        searched, n = self._searched[index], self._chain.sites
        roots = searched.family.roots
        own = roots == self._roots
        for (state, priority), (momentum, omega, weight, mark, mirror_mark) in zip(
            waiting, found.tolist(), strict=True
        ):
            # S^z between two states of one momentum is 0, or the elastic line.
            weight = 0.0 if own and momentum == self._momentum else weight * searched.share
            if weight > _NEGLIGIBLE**2:
                self._keep(roots, int(momentum), omega, weight, mark)
                if self._symmetric:
                    self._keep(roots, self._chain.mirrored_momentum(roots, int(momentum)), omega, weight, mirror_mark)
            priority = weight if weight > _NEGLIGIBLE else min(priority, 1) * _PASSED_ON
            if weight > max(searched.heaviest[0], _NEGLIGIBLE):
                searched.heaviest, priority = (weight, state), max(weight, searched.priority)
                # Another pair of holes shares its weight among about n^2 times the states.
                heapq.heappush(self._queue, (-weight / n**2, index, _OPEN))
            if priority >= _NEGLIGIBLE:
                heapq.heappush(self._queue, (-priority, index, state))

    def _solve(self, run: Run, most: int) -> None:
        """Solve the waiting states, of which `most` may be left, and that a checkpoint does not have."""
        parts, jobs = [], []
        for index, waiting in self._waiting.items():
            family, waiting = self._searched[index].family, sorted(waiting[:most])
            most, self.states = most - len(waiting), self.states + len(waiting)
            found, missing = self._stored.recall(family, [state for state, _ in waiting])
            states = [waiting[row][0] for row in missing]
            size = max(1, min(math.isqrt(4 * len(states)), int(0.5 / self._cost)), int(1e-3 / self._cost))
            numbers = family.numbers(states)
            solver = self._solver(family)
            starts = range(0, len(states), size)
            jobs += [(numbers[at : at + size], solver) for at in starts]
            parts.append((index, waiting, found, missing, states, len(starts)))
        results: Any = iter(run(_lines_of, jobs, self._cost * sum(len(job[0]) for job in jobs)))
        self._waiting.clear()
        for index, waiting, found, missing, states, count in parts:
            own = [next(results) for _ in range(count)]
            if any(isinstance(each, Lost) for each in own):
                raise ConvergenceError(Lost().reason)
            if own:
                family = self._searched[index].family
                solved = np.concatenate(own)
                # The kernels count q from the principal twist, and the chain from its own.
                solved[:, MOMENTUM] = (solved[:, MOMENTUM] - family.roots * self._chain.twist_turns) % self._chain.sites
                found[missing] = solved
                self._stored.add(family, states, solved)
            self._record(index, waiting, found)

    def until(self, saturation: float, most: int, run: Run, progress: Callable[[], None]) -> None:
        """Go on until the lines have this saturation, or so many states have been solved, or none is left to try."""
        try:
            while True:
                self._solve(run, most - self.states)
                progress()
                self._stored.keep()
                if self.tally.saturation >= saturation or self.states >= most or not self._queue:
                    return
                self._follow()
        finally:
            self._stored.keep(last=True)
