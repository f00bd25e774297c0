"""The route of the XXZ chain. A solution is named by a configuration of strings, which a path leads to its roots.

`solver.py` follows one configuration, `lowest/` searches among them, and `refine.py` starts from rough roots.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import flint
import mpmath
import numpy as np

from bethevqe.equations.precise import Equations, newton_step
from bethevqe.equations.strings import find_strings
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.hilbert.sector import Sector, longest_chain
from bethevqe.models.base import Chain, sector_of, solvable_sector
from bethevqe.models.registry import chain_of
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import digits_held, precision, rounded_roots, to_flint
from bethevqe.runtime.attempts import may_fail
from bethevqe.solver.checks import rechecked
from bethevqe.solver.configuration import Configuration
from bethevqe.solver.conventions import GivenRoots
from bethevqe.solver.matching import NEARBY, NOTHING_NEAR, solution_waves, wave_distance
from bethevqe.solver.route import Key, Name, Naming, Plan, Route, Wanted
from bethevqe.solver.solution import Solution
from bethevqe.solver.solution_lists import Spectrum
from bethevqe.solver.spectrum import solve_all
from bethevqe.solver.xxz.counting import solutions_of_momentum
from bethevqe.solver.xxz.labels.bijection import format_label, label_of, parse_label, riggings_of
from bethevqe.solver.xxz.lowest.growth import field_over_pole
from bethevqe.solver.xxz.lowest.sector import lowest_solutions
from bethevqe.solver.xxz.names import all_names, momentum_by_name, named, own_root_counts
from bethevqe.solver.xxz.naming import identified
from bethevqe.solver.xxz.refine import refine, refine_waves, without_string
from bethevqe.solver.xxz.solver import CARES, Solver, real_solution
from bethevqe.solver.xxz.special import rechecked_special
from bethevqe.solver.xxz.starts import require_trackable
from bethevqe.solver.xxz.strings.configurations import (
    Riggings,
    checked_riggings,
    configuration_of,
    lengths_of,
)
from bethevqe.solver.xxz.strings.parsing import parse_configuration, parse_quantum_numbers
from bethevqe.solver.xxz.strings.real_roots import RealMomenta

_MOST_SEARCHED = 1000  # solutions of a list in which one that has no other route is looked up
_TYPED_STRING_GAP = 0.02  # within which roots that were typed to a few digits count as a string
_SHORT = 3000  # solutions; such a list is quicker than eigenvectors, where a search has missed a level
_SEARCHED_SHARE = 8  # a search for more than 1 in 8 of the solutions takes longer than their list


class Strings(NamedTuple):
    """What names a solution in a sector: its strings or, off the XXX ring, quantum numbers in their place."""

    riggings: Riggings
    numbers: Sequence[Fraction] = ()


def _waves(chain: Any, numbers: Sequence[Any], momenta: bool) -> list[flint.acb]:
    exact = [to_flint(mpmath.mpmathify(x)) for x in numbers]
    with precision(digits_held(exact) + 50):
        # A hair's breadth keeps the roots ±is, and the momenta of those, from the poles.
        hair, wave = flint.arb(10) ** -flint.ctx.dps, Equations.of(chain).couplings.wave
        bounded = [flint.acb(x.real, max(-150, min(150, x.imag))) for x in exact]
        return [(flint.acb(0, 1) * p).exp().mid() for p in bounded] if momenta else [wave(u + hair) for u in exact]


class XXZRoute(Route[XXZ]):
    """The starts of its lists are configurations, as `Riggings`."""

    has_labels = True
    starts_per_job = 64  # neighbours share most of their paths
    jobs_worth_workers = 12  # fewer are done before a worker has started

    def name(self, naming: Naming, magnons: int | None) -> Name:
        """Turn a label, quantum numbers or a configuration into strings."""
        chain = self.chain
        if naming.label is not None:
            riggings, what = riggings_of(chain, parse_label(chain, naming.label)), "roots in its label"
        elif naming.quantum_numbers is not None:
            numbers, what = parse_quantum_numbers(chain, naming.quantum_numbers), "quantum numbers"
            if numbers and not chain.is_xxx_ring:
                sector = solvable_sector(chain, sector_of(chain, magnons, len(numbers), what).magnons)
                RealMomenta(chain, len(numbers)).require_possible(numbers)
                return Name(chain, sector, Strings((), numbers))
            riggings = checked_riggings(chain, ((1, number) for number in numbers))
        else:
            riggings, what = parse_configuration(chain, naming.configuration), "roots in its strings"
        count = sum(lengths_of(riggings))
        if magnons is None or chain.su2 or naming.quantum_numbers is not None or chain.sector(magnons).magnons <= count:
            return Name(chain, sector_of(chain, magnons, count, what), Strings(riggings))
        if count not in own_root_counts(chain, magnons):
            raise InputError(
                f"with {count} {what}, a state and its descendants have k from {count} to "
                f"{(chain.levels - 1) * chain.sites - count}, not {magnons}"
            )
        return Name(chain, chain.sector(magnons), Strings(riggings))

    def solve(self, name: Name, digits: int) -> Solution:
        """Follow the name's path. If that is lost, look the name up in a short list."""
        chain = self.chain
        riggings, numbers = name.start
        if numbers:
            return identified(real_solution(chain, numbers, digits))
        magnons, configuration = name.sector.magnons, configuration_of(chain, riggings)
        try:
            return Solver(chain, magnons, digits).solve(riggings)
        except ConvergenceError:
            if not chain.is_xxx_ring and chain.solution_count(magnons) <= _MOST_SEARCHED:
                momentum = momentum_by_name(chain, magnons, riggings)
                for solution in solve_all(chain, magnons, momentum=momentum, digits=digits):
                    if solution.configuration == configuration:
                        return solution
            raise

    def nearest(self, roots: Sequence[Any], digits: int, *, search: bool = True) -> Solution:
        """Newton's method finds a regular solution, and only the list a special one."""
        if self.chain.is_xxx_ring:
            return identified(refine(self.chain, roots, digits))
        self.chain.require_rapidities()
        return self._nearest_to_waves(_waves(self.chain, roots, False), digits, search)

    def _nearest_to_waves(self, waves: list[flint.acb], digits: int, search: bool) -> Solution:
        chain = self.chain
        try:
            return identified(refine_waves(chain, waves, digits))
        except ConvergenceError:
            if search and chain.solution_count(len(waves)) <= _MOST_SEARCHED:
                rough, every = rounded_roots(waves), solve_all(chain, len(waves), digits=digits)
                distances = [wave_distance(chain, solution_waves(each), rough) for each in every]
                if min(distances, default=NEARBY) < NEARBY:
                    return every[distances.index(min(distances))]
        raise ConvergenceError(NOTHING_NEAR)

    def refine(self, given: GivenRoots, digits: int) -> Solution:
        """Off the XXX ring, special solutions may share their roots u. A label or the momenta tell them apart."""
        chain = self.chain
        if chain.is_xxx_ring:
            return self.nearest(given.roots, digits)
        if given.label:
            with may_fail("solving the label in a file of roots", InputError, ConvergenceError):
                found = self.solve(self.name(Naming(label=given.label), len(given.roots)), digits)
                waves = _waves(chain, given.momenta or given.roots, bool(given.momenta))
                if wave_distance(chain, solution_waves(found), rounded_roots(waves)) < 1e-6:
                    return found
        if given.momenta:
            return self._nearest_to_waves(_waves(chain, given.momenta, True), digits, True)
        return self.nearest(given.roots, digits)

    def distance_from_shell(self, roots: np.ndarray) -> float:
        """Return the largest move of one Newton step, in u."""
        if self.chain.in_u or not len(roots) or not np.isfinite(roots).all():
            return super().distance_from_shell(roots)
        steps = newton_step(self.chain, roots)  # of log z
        if not np.isfinite(steps).all():
            return float(np.abs(steps).max())
        with np.errstate(all="ignore"):  # at infinity z does not move with u, and at ±is it has a pole
            return float(np.nan_to_num(np.abs(steps / self.chain.log_wave_slopes(roots)), nan=np.inf).max())

    def mismatch(self, roots: np.ndarray) -> float:
        """On the XXX ring, return the largest |log(left / right)| among the products of the equations over each string.

        A string's own gaps cancel in these products, and no Newton step is needed, so they serve long chains too.
        """
        chain = self.chain
        if chain.delta == -1:  # where the roots u name no state
            return np.inf
        if not chain.is_xxx_ring:
            return super().mismatch(roots)
        rest = without_string(chain, list(roots))
        equations = Equations.of(chain, singular=rest is not None)
        if rest is not None:
            roots = np.array(rest, complex)
        with np.errstate(all="ignore"):
            defects = equations.logarithmic(roots + 1e-9j * roots.imag)[0]  # stretched, so that no string is exact
        for members in find_strings(roots, _TYPED_STRING_GAP):
            defects[members] = defects[members].sum()
        worst = np.abs(defects - 2j * np.pi * np.rint(defects.imag / (2 * np.pi))).max(initial=0)
        return float(worst) if np.isfinite(worst) else np.inf

    def stored_configuration(self, entry: Mapping[str, Any]) -> Configuration | None:
        """Release 1.0 wrote none, but its label or its quantum numbers give it."""
        chain = self.chain
        if entry["label"] is not None:
            return configuration_of(chain, riggings_of(chain, parse_label(chain, entry["label"])))
        return entry["quantum_numbers"] and tuple((1, Fraction(number)) for number in entry["quantum_numbers"])

    def lowest(self, wanted: Wanted, *, listable: bool) -> Spectrum | None:
        """Search among the configurations, unless so many are wanted that their list is quicker."""
        chain = self.chain
        sector, count, momentum, digits = wanted
        assert count is not None
        listed = chain.solution_count(sector.magnons) // (1 if momentum is None else chain.sites)
        if listable and count > 1 and count * _SEARCHED_SHARE >= listed:
            return None
        return lowest_solutions(chain, sector, count, momentum, digits, listable=listable and listed <= _SHORT)

    def levels_are_convex(self) -> bool:
        """Past a pole of the boundary term, the lowest energy need not be convex in k."""
        return field_over_pole(self.chain) <= 1

    def to_list(self, wanted: Wanted) -> Wanted:
        """A configuration gives its momentum before it is solved, but not its energy."""
        return wanted._replace(lowest=None)

    def plan(self, listed: Wanted) -> Plan:
        """Return every configuration, or those of one momentum, in the order of their labels."""
        chain, magnons, momentum = self.chain, listed.sector.magnons, listed.momentum
        solver = Solver(chain, magnons, listed.digits)
        require_trackable(chain.sector(max(own_root_counts(chain, magnons))))
        labels = sorted((label_of(chain, riggings), riggings) for riggings in all_names(chain, magnons, momentum))
        starts: dict[Key, Riggings] = {format_label(label, chain.levels): riggings for label, riggings in labels}
        if momentum is None:
            return Plan(starts, chain.solution_count(magnons), solver.tries)
        return Plan(starts, solutions_of_momentum(chain, magnons, momentum), solver.tries)

    def solve_starts(
        self, listed: Wanted, starts: Sequence[tuple[Key, Riggings]], attempt: int
    ) -> list[tuple[Key, Solution]]:
        """Return the solutions that the paths reach, with their twins."""
        solver = Solver(self.chain, listed.sector.magnons, listed.digits)
        found = []
        for label, riggings in starts:
            with may_fail(f"attempt {attempt + 1} at {label}", ConvergenceError):
                found += solver.pair(riggings, attempt)
        return [(str(solution.label), solution) for solution in found]

    def without_twins(self, listed: Wanted, starts: Mapping[Key, Riggings]) -> Mapping[Key, Riggings]:
        """On the XXX ring one path gives a configuration and its mirror image."""
        solver = Solver(self.chain, listed.sector.magnons, listed.digits)
        chosen: dict[Riggings, Key] = {}
        for label, riggings in starts.items():
            if not any(twin in chosen for twin in solver.twins(riggings)):
                chosen[riggings] = label
        return {label: riggings for riggings, label in chosen.items()}

    def restored(self, stored: Solution, start: Riggings, listed: Wanted) -> Solution | None:
        """A stored solution must also have the momentum of its label."""
        magnons = listed.sector.magnons
        check = rechecked_special if stored.special else rechecked
        solution = check(stored, listed.digits)
        if len(stored.roots) == magnons and solution.momentum == momentum_by_name(self.chain, magnons, start):
            return named(solution, start)
        return None

    def distrusted(self, doubled: Collection[Key], tried: Collection[Key], attempt: int) -> Collection[Key]:
        """A path of the transfer matrix yields to one of the roots."""
        if attempt < CARES:
            return doubled
        return [label for label in doubled if label in tried]

    def recovered(self, listed: Wanted, found: Sequence[Solution], lost: Mapping[Key, Riggings]) -> dict[Key, Solution]:
        """Take the levels that no path reached from eigenvectors. In each momentum they get the lost names in order."""
        chain, magnons = self.chain, listed.sector.magnons
        if chain.is_xxx_ring or not lost:
            return {}
        from bethevqe.solver.xxz.transfer.eigenvectors import unreached_solutions

        unused = {label: momentum_by_name(chain, magnons, riggings) for label, riggings in lost.items()}
        total = chain.solution_count(magnons)
        recovered = {}
        with may_fail("diagonalising for the lost labels", InputError):
            for solution in unreached_solutions(chain, magnons, found, set(unused.values()), total, listed.digits):
                label = next((label for label, momentum in unused.items() if momentum == solution.momentum), None)
                if label is not None:
                    recovered[label] = named(solution, lost[label])
                    del unused[label]
        return recovered

    def instead_of_a_list(self, wanted: Wanted) -> str:
        """The search for the lowest ones needs no list."""
        if wanted.lowest is None:
            return "Ask for the --lowest 10, or for the list"
        return "The search for the lowest ones came out short, so only the list will do:"

    def smaller_sector(self, sector: Sector, fits: Callable[[Chain, Sector], bool]) -> str:
        """Name the longest chain with the same couplings and filling."""

        def shorter_fits(shorter: Sector) -> bool:
            return fits(chain_of(self.chain.couplings() | shorter.fields()), shorter)

        return longest_chain(sector, shorter_fits) or super().smaller_sector(sector, fits)
