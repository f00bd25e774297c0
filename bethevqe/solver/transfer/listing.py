"""All solutions of a sector, or the lowest ones: one for each eigenvector of H."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import flint
import numpy as np

from bethevqe.errors import ConvergenceError, InputError
from bethevqe.models.couplings import NO_SHIFT, Shift
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import precision, rounded_roots
from bethevqe.runtime.progress import task
from bethevqe.runtime.workers import Lost, run_jobs
from bethevqe.solver.solution import LEAST_DIGITS, Nearby, Solution, roots_key
from bethevqe.solver.transfer.checks import regular_solution, waves_of, zeros_of
from bethevqe.solver.transfer.limits import limit_solution, regular_near, system_at
from bethevqe.solver.transfer.seeds import SAME_LEVEL, Seeds, bethe_seeds, eigen_seeds, precise_values

# Any direction that is not a symmetry's. Nearer points are quicker to come back from, but may not part a level.
_DIRECTION = (1.0, 0.7310585, 0.8414709, -0.5403023)
_DISTANCES = (0.003, 0.03, 0.15)
_WANDERING = 1e3  # by how much a step of Newton may outgrow the last; the energy shows if it went astray
_MOST_PRECISE_ROWS = 10**8  # some minutes
_CHUNK = 32
_WORTH_WORKERS = 8  # jobs
_SAME_VALUE = 1e-7  # relative; two eigenvalues of the transfer matrix that near are degenerate

Job = tuple[XXZ, int, int, Shift | None, tuple[tuple[int, float, list[complex]], ...]]


def _regular(chain: XXZ, magnons: int, values: Sequence[Any], digits: int, shift: Shift) -> Iterator[list[flint.acb]]:
    """Yield solutions from T in doubles: by way of the roots alone and then, if that will not do, by way of T."""
    for working in (50 + chain.sites, 200 + 4 * chain.sites):
        with suppress(ConvergenceError):
            with precision(working):
                system = system_at(chain, magnons, shift, flint.arb(1))
                t = system.fitted(values)
                if working > 50 + chain.sites:
                    t = (system.corrected(t, working // 2, _WANDERING) or (t,))[0]
                waves = [system.wave(x) for x in system.zeros(t, working // 3)]
            yield regular_near(chain, waves, digits, 1e-3, shift)


def _direct(chain: XXZ, magnons: int, energy: float, values: Sequence[Any], digits: int) -> Solution | None:
    for waves in _regular(chain, magnons, values, digits, NO_SHIFT):
        with suppress(ConvergenceError):
            if abs((solution := regular_solution(chain, waves, digits)).energy - energy) < SAME_LEVEL:
                return solution
    return None


def _from_beside(
    chain: XXZ, magnons: int, shift: Shift, energy: float, values: Sequence[Any], digits: int
) -> Solution | None:
    accuracy = 2 * (LEAST_DIGITS + chain.sites)
    for waves in _regular(chain, magnons, values, accuracy, shift):
        with precision(accuracy + 20):
            system = system_at(chain, magnons, shift, flint.arb(1))
            if abs(complex(system.couplings.energy(waves)) - energy) > SAME_LEVEL:
                continue
            nearby = Nearby.of(shift, system.of_zeros(zeros_of(system, waves)).entries(), accuracy)
        with suppress(ConvergenceError):
            return limit_solution(chain, magnons, nearby, digits)
        break
    return None


def _solve_chunk(job: Job) -> list[tuple[int, Solution | None]]:
    chain, magnons, digits, shift, seeds = job
    if shift is None:
        return [(place, _direct(chain, magnons, energy, values, digits)) for place, energy, values in seeds]
    return [(place, _from_beside(chain, magnons, shift, energy, values, digits)) for place, energy, values in seeds]


def _degenerate(seeds: Seeds) -> np.ndarray:
    """Tell for each state whether another has the same eigenvalue of the transfer matrix."""
    result, scale = np.zeros(len(seeds.energies), dtype=bool), _SAME_VALUE * (1 + np.abs(seeds.values).max(axis=1))
    for j, energy in enumerate(seeds.energies):
        level = np.flatnonzero(np.abs(seeds.energies - energy) < SAME_LEVEL)
        result[j] = np.sum(np.abs(seeds.values[level] - seeds.values[j]).max(axis=1) < scale[j]) > 1
    return result


def _beside(chain: XXZ, distance: float) -> tuple[XXZ, Shift]:
    """Return a chain with no symmetry but that of S^z and translation, and the shift that leads to it."""
    # Roots of unity lie near every delta but 1, where a twist or fields are enough to part the levels.
    moved = (chain.delta != 1, chain.fields is None, chain.fields is not None, chain.fields is not None)
    delta, twist, left, right = shift = tuple(
        round(distance * part * used, 12) for part, used in zip(_DIRECTION, moved, strict=True)
    )
    fields = chain.fields and (chain.fields[0] + left, chain.fields[1] + right)
    return XXZ(chain.sites, chain.spin, delta=chain.delta + delta, twist=chain.twist + twist, fields=fields), shift  # type: ignore[return-value]


def _identity(solution: Solution) -> Any:
    """Two special solutions may have the same roots, but they come from different ones."""
    return (rounded_roots(solution.nearby.transfer).round(10) + 0).tobytes() if solution.nearby else roots_key(solution)


class Listing:
    """Finds a solution for each of the lowest eigenstates. It calls `report` whenever `found` has grown."""

    def __init__(
        self, chain: XXZ, magnons: int, digits: int, places: dict[str, Any], report: Callable[[], None]
    ) -> None:
        self.chain, self.magnons, self.digits, self._places, self._report = chain, magnons, digits, places, report
        self.found: dict[Any, Solution] = {}
        self.expected = 0

    def _solved(self, seeds: Seeds, places: Sequence[int], shift: Shift | None) -> Iterator[tuple[int, Solution]]:
        items = [(int(j), float(seeds.energies[j]), seeds.values[j].tolist()) for j in places]
        size = _CHUNK if shift is None else _CHUNK // 4
        jobs = [
            (self.chain, self.magnons, self.digits, shift, tuple(items[i : i + size]))
            for i in range(0, len(items), size)
        ]
        here = not any(self._places.values()) and len(jobs) < _WORTH_WORKERS
        options: dict[str, Any] = {"workers": 1} if here else self._places
        for _, results in run_jobs(_solve_chunk, jobs, **options):
            yield from (
                (place, solution) for place, solution in ([] if isinstance(results, Lost) else results) if solution
            )
            self._report()

    def _worth_precision(self, states: int) -> bool:
        """A large delta spreads T's coefficients over more decades than doubles hold."""
        rows = states * self.chain.sector(self.magnons).dimension * self.chain.sites**2
        return abs(self.chain.delta) > 1 and rows < _MOST_PRECISE_ROWS

    def _stored_place(self, seeds: Seeds, solution: Solution) -> int | None:
        """Return the eigenstate that a regular solution belongs to."""
        level = np.flatnonzero(np.abs(seeds.energies - float(solution.energy)) < SAME_LEVEL)
        if solution.special or not len(level):
            return None
        with precision(50 + self.chain.sites):
            system = system_at(self.chain, self.magnons, NO_SHIFT, flint.arb(1))
            own = system.of_zeros(zeros_of(system, waves_of(solution, system.couplings)))
            misfits = [
                max(abs(complex(x)) for x in (system.fitted(seeds.values[j].tolist()) - own).entries()) for j in level
            ]
        return int(level[np.argmin(misfits)])

    def run(self, count: int, stored: Sequence[Solution]) -> None:
        """Solve for the lowest `count` Bethe states and any that tie with them. Regular `stored` ones are kept."""
        chain, magnons = self.chain, self.magnons
        seeds, places = bethe_seeds(chain, magnons, count)
        places = places[seeds.energies[places] <= np.sort(seeds.energies[places])[count - 1] + SAME_LEVEL]
        self.expected, unsolved = len(places), set(places.tolist())
        with task("solutions", len(places)) as advance:

            def take(place: int | None, solution: Solution) -> None:
                if place in unsolved and _identity(solution) not in self.found:
                    self.found[_identity(solution)] = solution
                    unsolved.remove(place)
                    advance()

            for solution in stored:
                take(self._stored_place(seeds, solution), solution)
            degenerate = set(np.flatnonzero(_degenerate(seeds)).tolist())
            for place, solution in self._solved(seeds, sorted(unsolved - degenerate), None):
                take(place, solution)
            for place in sorted(unsolved - degenerate) if self._worth_precision(len(unsolved - degenerate)) else ():
                with precision(60):
                    values = precise_values(chain, magnons, seeds.vectors[place])
                if found := _direct(chain, magnons, float(seeds.energies[place]), values, self.digits):
                    take(place, found)
            regular = dict(self.found)
            for distance in _DISTANCES if unsolved else ():
                # Limits from two different points need not be orthogonal, so each attempt starts afresh.
                advance(len(regular) - len(self.found))
                self.found = dict(regular)
                with suppress(InputError):  # the point beside may be a field's pole
                    if self._from_limits(seeds, sorted(unsolved), distance, advance):
                        return

    def _from_limits(self, seeds: Seeds, unsolved: list[int], distance: float, advance: Callable[[], None]) -> bool:
        """Take limits of the eigenstates beside the chain that lie most within the unsolved ones, until all are."""
        other, shift = _beside(self.chain, distance)
        beside = eigen_seeds(
            other, self.magnons, len(seeds.energies), 4 * max(map(abs, shift)) * other.sites * other.levels
        )
        weights = (np.abs(beside.vectors @ seeds.vectors[unsolved].conj().T) ** 2).sum(axis=1)
        order, levels = np.argsort(-weights, kind="stable"), list(seeds.energies[unsolved])
        order = order[weights[order] > 1e-3]
        while levels and len(order):
            batch, order = order[: len(levels)], order[len(levels) :]
            for _, solution in sorted(self._solved(beside, batch, shift), key=lambda pair: pair[0]):
                gaps = np.abs(np.array(levels) - float(solution.energy))
                descendant = self.chain.su2 and solution.infinite
                if gaps.min(initial=math.inf) < SAME_LEVEL and not descendant and _identity(solution) not in self.found:
                    self.found[_identity(solution)] = solution
                    del levels[int(gaps.argmin())]
                    advance()
        return not levels
