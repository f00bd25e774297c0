"""`XXZRoute`: the methods by which `solve` and `solve_all` get the solutions of an XXX or XXZ chain.

solver/route.py says what each method must do. This file only chooses who does it: roots_of_name.py solves one
configuration, lowest/ searches among the configurations, and refine.py starts from rough roots.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import flint
import numpy as np

from bethevqe.errors import ConvergenceError, InputError
from bethevqe.hilbert.sector import Sector, longest_chain
from bethevqe.models.base import Chain, sector_of, solvable_sector
from bethevqe.models.registry import chain_of
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import rounded_roots
from bethevqe.runtime.attempts import Attempt, first_success, may_fail
from bethevqe.solver.checks import rechecked
from bethevqe.solver.configuration import Configuration
from bethevqe.solver.conventions import GivenRoots
from bethevqe.solver.matching import NEARBY, NOTHING_NEAR, solution_waves, wave_distance
from bethevqe.solver.route import Key, Name, Naming, Plan, Route, Wanted
from bethevqe.solver.solution import Solution, by_route
from bethevqe.solver.solution_lists import Spectrum
from bethevqe.solver.spectrum import solve_all
from bethevqe.solver.xxz import route_names
from bethevqe.solver.xxz.counting import solutions_of_momentum
from bethevqe.solver.xxz.given_roots import longest_step_in_u, mismatch_of_strings, waves_of_momenta, waves_of_roots
from bethevqe.solver.xxz.labels.bijection import format_label, label_of, parse_label, riggings_of
from bethevqe.solver.xxz.lowest.growth import field_over_pole
from bethevqe.solver.xxz.lowest.sector import lowest_solutions
from bethevqe.solver.xxz.name_of_roots import identified
from bethevqe.solver.xxz.name_rules import all_names, momentum_by_name, named, own_root_counts
from bethevqe.solver.xxz.refine import Root, refine, refine_waves
from bethevqe.solver.xxz.roots_of_name import Solver, real_solution
from bethevqe.solver.xxz.rough_roots import ROOT_ATTEMPTS
from bethevqe.solver.xxz.special import rechecked_special
from bethevqe.solver.xxz.starts import require_trackable
from bethevqe.solver.xxz.strings.configurations import Riggings, configuration_of, riggings_of_real_roots, root_count
from bethevqe.solver.xxz.strings.parsing import parse_configuration, parse_quantum_numbers
from bethevqe.solver.xxz.strings.real_roots import RealMomenta

_MOST_LOOKED_UP = 1000  # a sector of up to so many solutions is listed to find one that was reached in no other way
# If a search has missed a level, a list of up to so many solutions is a quicker remedy than eigenvectors of H.
_SHORT_LIST = 3000
_SEARCHED_SHARE = 8  # a search for more than 1 in 8 of the solutions takes longer than their list
_SAME_AS_IN_FILE = 1e-6  # a file's label is accepted if its solution has the file's z_j to within this


class Strings(NamedTuple):
    """A checked name of one solution. Off the XXX ring it may hold quantum `numbers`, and then has no riggings."""

    riggings: Riggings
    numbers: Sequence[Fraction] = ()


class XXZRoute(Route[XXZ]):
    """The `Route` of the XXX and XXZ chains. In a list, each solution's key is its label and its start `Riggings`."""

    has_labels = True
    starts_per_job = 64  # consecutive labels share most of their paths, so one worker takes many
    jobs_worth_workers = 12  # fewer jobs take less time than starting the worker processes

    # One solution, by its name.

    def name(self, naming: Naming, magnons: int | None) -> Name:
        """Turn a label, quantum numbers or a configuration into strings."""
        chain = self.chain
        if naming.label is not None:
            riggings = riggings_of(chain, parse_label(chain, naming.label))
            return self._name_of_strings(riggings, magnons, "roots in its label")
        if naming.quantum_numbers is not None:
            return self._name_of_numbers(parse_quantum_numbers(chain, naming.quantum_numbers), magnons)
        return self._name_of_strings(parse_configuration(chain, naming.configuration), magnons, "roots in its strings")

    def _name_of_numbers(self, numbers: Sequence[Fraction], magnons: int | None) -> Name:
        """On the XXX ring, quantum numbers are a configuration. Elsewhere they are solved as they are, with no path."""
        chain = self.chain
        if chain.is_xxx_ring or not numbers:
            riggings = riggings_of_real_roots(chain, numbers)
            sector = sector_of(chain, magnons, len(numbers), "quantum numbers")
            return Name(chain, sector, Strings(riggings), configuration_of(chain, riggings))
        sector = solvable_sector(chain, sector_of(chain, magnons, len(numbers), "quantum numbers").magnons)
        RealMomenta(chain, len(numbers)).require_possible(numbers)
        return Name(chain, sector, Strings((), numbers))

    def _name_of_strings(self, riggings: Riggings, magnons: int | None, counted: str) -> Name:
        """Return the name of a configuration in the sector of `magnons`, which by default is its number of roots.

        Without SU(2) symmetry `magnons` may be larger. The path then starts from a descendant of the configuration's
        state. `counted` words the error message, as in "3 roots in its label".
        """
        chain = self.chain
        count = root_count(riggings)
        if magnons is None or chain.su2 or chain.sector(magnons).magnons <= count:
            sector = sector_of(chain, magnons, count, counted)
        elif count in own_root_counts(chain, magnons):
            sector = chain.sector(magnons)
        else:
            raise InputError(
                f"with {count} {counted}, a state and its descendants have k from {count} to "
                f"{chain.most_magnons - count}, not {magnons}"
            )
        return Name(chain, sector, Strings(riggings), configuration_of(chain, riggings))

    def solve(self, name: Name, digits: int) -> Solution:
        """Follow the name's path. If that is lost, look the name up in a short list."""
        chain = self.chain
        riggings, numbers = name.start
        if numbers:
            return identified(real_solution(chain, numbers, digits))
        magnons = name.sector.magnons

        def in_the_list() -> Solution | None:
            """Off the XXX ring a list can recover a lost path from an eigenvector of H; see `recovered`."""
            if chain.is_xxx_ring or chain.solution_count(magnons) > _MOST_LOOKED_UP:
                return None
            listed = solve_all(chain, magnons, momentum=momentum_by_name(chain, magnons, riggings), digits=digits)
            return next((solution for solution in listed if solution.configuration == name.configuration), None)

        attempts = (
            Attempt("its path", lambda: Solver(chain, magnons, digits).solve(riggings)),
            Attempt("the list", in_the_list),
        )
        return first_success("the solution of a name", attempts).value

    def stored_configuration(self, entry: Mapping[str, Any]) -> Configuration | None:
        """Return the configuration of a solution in a file of release 1.0, from its label or its quantum numbers."""
        chain = self.chain
        if entry["label"] is not None:
            return configuration_of(chain, riggings_of(chain, parse_label(chain, entry["label"])))
        if entry["quantum_numbers"] is None:
            return None
        return tuple((1, Fraction(number)) for number in entry["quantum_numbers"])

    # One solution, by its roots.

    def nearest(self, roots: Sequence[Root], digits: int, *, search: bool = True) -> Solution:
        """Return the solution near rough roots u, with its name.

        Off the XXX ring, Newton's method finds only regular solutions. With `search`, a special one is looked up in the
        sector's list, if that is short.
        """
        if self.chain.is_xxx_ring:
            return identified(by_route(refine(self.chain, roots, digits), route_names.GIVEN_ROOTS))
        self.chain.require_rapidities()
        return self._nearest_to_waves(waves_of_roots(self.chain, roots), digits, search=search)

    def _nearest_to_waves(self, waves: list[flint.acb], digits: int, *, search: bool) -> Solution:
        chain = self.chain

        def by_newtons_method() -> Solution:
            return identified(by_route(refine_waves(chain, waves, digits), route_names.GIVEN_ROOTS))

        def in_the_list() -> Solution | None:
            if not search or chain.solution_count(len(waves)) > _MOST_LOOKED_UP:
                return None
            listed = solve_all(chain, len(waves), digits=digits)
            distances = [self._distance(solution, waves) for solution in listed]
            if not min(distances, default=NEARBY) < NEARBY:
                return None
            return listed[distances.index(min(distances))]

        attempts = (Attempt("Newton's method", by_newtons_method), Attempt("the list", in_the_list))
        try:
            return first_success("the solution near given roots", attempts).value
        except ConvergenceError:
            raise ConvergenceError(NOTHING_NEAR) from None

    def _distance(self, solution: Solution, waves: Sequence[flint.acb]) -> float:
        return wave_distance(self.chain, solution_waves(solution), rounded_roots(waves))

    def refine(self, given: GivenRoots, digits: int) -> Solution:
        """Return the solution near a user's roots.

        Off the XXX ring, several special solutions may have the same roots u. So a label or momenta that came with the
        roots are tried first.
        """
        if self.chain.is_xxx_ring:
            return self.nearest(given.roots, digits)
        if given.label:
            # The label may be that of another chain, and so no valid input here.
            with may_fail("solving the label in a file of roots", InputError, ConvergenceError):
                found = self.solve(self.name(Naming(label=given.label), len(given.roots)), digits)
                waves = waves_of_momenta(given.momenta) if given.momenta else waves_of_roots(self.chain, given.roots)
                if self._distance(found, waves) < _SAME_AS_IN_FILE:
                    return found
        if given.momenta:
            return self._nearest_to_waves(waves_of_momenta(given.momenta), digits, search=True)
        return self.nearest(given.roots, digits)

    def distance_from_shell(self, roots: np.ndarray) -> float:
        """Return the largest move of one Newton step, in u."""
        if self.chain.in_u or not len(roots) or not np.isfinite(roots).all():
            return super().distance_from_shell(roots)
        return longest_step_in_u(self.chain, roots)

    def mismatch(self, roots: np.ndarray) -> float:
        """Return about the radians by which rough roots miss their equations. The XXX ring needs no Newton step."""
        if self.chain.delta == -1:  # there every u is i/2, so the roots u say nothing
            return np.inf
        if self.chain.is_xxx_ring:
            return mismatch_of_strings(self.chain, roots)
        return super().mismatch(roots)

    # The lowest solutions.

    def lowest(self, wanted: Wanted, *, listable: bool) -> Spectrum | None:
        """Search among the configurations. Return None to have the list computed, as when that is quicker."""
        chain = self.chain
        sector, count, momentum, digits = wanted
        assert count is not None
        list_length = chain.solution_count(sector.magnons)
        if momentum is not None:
            list_length //= chain.sites
        if listable and count > 1 and count * _SEARCHED_SHARE >= list_length:
            return None
        quickly_listed = listable and list_length <= _SHORT_LIST
        return lowest_solutions(chain, sector, count, momentum, digits, listable=quickly_listed)

    def levels_are_convex(self) -> bool:
        """Tell whether the lowest energy is convex in k. In a field past a pole of the boundary term it may not be."""
        return field_over_pole(self.chain) <= 1

    # The list of a sector.

    def to_list(self, wanted: Wanted) -> Wanted:
        """List only the wanted momentum, since a configuration gives its momentum before it is solved."""
        return wanted._replace(lowest=None)

    def _solver(self, listed: Wanted) -> Solver:
        return Solver(self.chain, listed.sector.magnons, listed.digits)

    def plan(self, listed: Wanted) -> Plan:
        """Return every configuration, or those of one momentum, in the order of their labels."""
        chain = self.chain
        magnons = listed.sector.magnons
        attempts = self._solver(listed).attempts
        require_trackable(chain.sector(max(own_root_counts(chain, magnons))))
        names = all_names(chain, magnons, listed.momentum)
        by_label = sorted((label_of(chain, riggings), riggings) for riggings in names)
        starts: dict[Key, Riggings] = {format_label(label, chain.levels): riggings for label, riggings in by_label}
        if listed.momentum is None:
            return Plan(starts, chain.solution_count(magnons), attempts)
        return Plan(starts, solutions_of_momentum(chain, magnons, listed.momentum), attempts)

    def solve_starts(
        self, listed: Wanted, starts: Sequence[tuple[Key, Riggings]], attempt: int
    ) -> list[tuple[Key, Solution]]:
        """Return the solutions that the paths reach. On the XXX ring each brings its twin, the mirror image u -> -u."""
        solver = self._solver(listed)
        found = []
        for label, riggings in starts:
            with may_fail(f"attempt {attempt + 1} at {label}", ConvergenceError):
                found += solver.solve_once(riggings, attempt)
        return [(str(solution.label), solution) for solution in found]

    def without_twins(self, listed: Wanted, starts: Mapping[Key, Riggings]) -> Mapping[Key, Riggings]:
        """On the XXX ring one path gives a configuration and its mirror image."""
        solver = self._solver(listed)
        chosen: dict[Riggings, Key] = {}
        for label, riggings in starts.items():
            if not any(twin in chosen for twin in solver.twins(riggings)):
                chosen[riggings] = label
        return {label: riggings for riggings, label in chosen.items()}

    def restored(self, stored: Solution, start: Riggings, listed: Wanted) -> Solution | None:
        """Check a checkpoint's solution anew, and against the momentum of its label. It keeps its stored route."""
        magnons = listed.sector.magnons
        check = rechecked_special if stored.special else rechecked
        solution = check(stored, listed.digits)
        if len(stored.roots) != magnons or solution.momentum != momentum_by_name(self.chain, magnons, start):
            return None
        return named(solution, start, route=stored.route or route_names.CHECKPOINT)

    def distrusted(self, doubled: Collection[Key], tried: Collection[Key], attempt: int) -> Collection[Key]:
        """Return the labels to strike from a list, among those that have reached the same solution as another.

        If all paths followed the roots, any of them may have jumped, so all are struck. The last attempt follows the
        transfer matrix. If it reaches a solution that an earlier attempt has found, only its own label is struck.
        """
        if attempt < ROOT_ATTEMPTS:
            return doubled
        return [label for label in doubled if label in tried]

    def recovered(self, listed: Wanted, found: Sequence[Solution], lost: Mapping[Key, Riggings]) -> dict[Key, Solution]:
        """Compute the solutions that no path reached from eigenvectors of H.

        An eigenvector does not tell its name. So each takes the first lost label of its momentum that is still free.
        """
        chain = self.chain
        magnons = listed.sector.magnons
        if chain.is_xxx_ring or not lost:
            return {}
        from bethevqe.solver.xxz.transfer.eigenvectors import unreached_solutions

        unused: dict[int | None, list[Key]] = {}  # the lost labels of each momentum
        for label, riggings in lost.items():
            unused.setdefault(momentum_by_name(chain, magnons, riggings), []).append(label)
        total = chain.solution_count(magnons)
        recovered = {}
        # The sector may be too large, and the nearby couplings that are diagonalised may be out of range.
        with may_fail("diagonalising for the lost labels", InputError):
            for solution in unreached_solutions(chain, magnons, found, set(unused), total, listed.digits):
                if unused.get(solution.momentum):
                    label = unused[solution.momentum].pop(0)
                    recovered[label] = named(solution, lost[label])
        return recovered

    def instead_of_a_list(self, wanted: Wanted) -> str:
        """Return the advice in the error for a list that is too long."""
        if wanted.lowest is None:
            return "Ask for the --lowest 10, or for the list"
        return "The search for the lowest ones came out short, so only the list will do:"

    def smaller_sector(self, sector: Sector, fits: Callable[[Chain, Sector], bool]) -> str:
        """Name the longest chain with the same couplings and filling."""

        def shorter_fits(shorter: Sector) -> bool:
            return fits(chain_of(self.chain.couplings() | shorter.fields()), shorter)

        return longest_chain(sector, shorter_fits) or super().smaller_sector(sector, fits)
