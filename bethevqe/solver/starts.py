"""A whole route, out of one start for each solution.

A new model subclasses `RouteFromStarts`, and gives `starts`: rough roots for each solution of a sector. Newton's method
and the check do the rest (refining.py). That is enough for lists, for `solve` by state or by roots, and for all that
builds on them. The other hooks are optional:

    hook                  what a model gains
    roots_of              starts that are not roots, such as words or eigenvectors; special solutions
    solve_start           a quicker way that is tried first, and its own words for a solution's `route`
    seas                  the ground state of a ring that is too long for a list (seas.py)
    raising_operators     Lanczos can confirm that sea although the sector holds descendants
    name, solve, labelled solutions that have labels or quantum numbers

sun/route.py and izergin_korepin/route.py use them.
"""

import dataclasses
import functools
from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bethevqe.equations.digits import LEAST_DIGITS
from bethevqe.equations.findroot import single_solution
from bethevqe.errors import ConvergenceError, NotSupported, TooLarge
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.runtime.arithmetic import rounded_roots
from bethevqe.runtime.attempts import Attempt, first_success, log_failure, may_fail
from bethevqe.solver.comparing import sort_key
from bethevqe.solver.listing import list_solutions
from bethevqe.solver.matching import NEARBY, NOTHING_NEAR, root_distance
from bethevqe.solver.refining import FoundRoots, solution_near, solution_of, solution_of_real_roots, unknowns_of_doubles
from bethevqe.solver.route import ChainType, Key, Name, Naming, Plan, Route, Start, Wanted, route_of
from bethevqe.solver.seas import MOST_LANCZOS, Sea, is_same_level, lanczos_energy, lowest_seas
from bethevqe.solver.solution import Solution, by_route
from bethevqe.solver.solution_lists import Spectrum

if TYPE_CHECKING:
    import scipy.sparse

# The words for a solution's `route`.
MODEL_START = "start of the model"
REAL_ROOTS = "real roots"
GIVEN_ROOTS = "given roots"

# The lowest solution is taken from the full list if D is at most this, or with SU(2) symmetry the number of solutions.
# A twisted chain is judged by D, because nearly equal twists make each of its solutions slow.
_SHORT_LIST = 30
_MOST_LOOKED_UP = 200  # solutions of a list that is made just to look one up; it bounds the wait for one solution


class RouteFromStarts(Route[ChainType]):
    """The route of a model that can give a start for each solution.

    Attributes:
        attempts: How often a list tries a start. `roots_of` may take more care each time. Even if it does not, a
            later attempt makes up for a worker process that was lost.
    """

    attempts: ClassVar[int] = 3

    @abstractmethod
    def starts(self, magnons: int) -> Sequence[Start]:
        """Return a start for each solution of a sector. Unless `roots_of` is overridden, each is rough roots u.

        Newton's method must reach the solution while it moves no unknown, u or z, by more than 0.1.
        """

    # From one start to its solution.

    def roots_of(self, start: Start, digits: int, attempt: int) -> FoundRoots:
        """Return the roots that a start leads to, or raise ConvergenceError. They may have fewer than `digits`."""
        return FoundRoots(unknowns_of_doubles(self.chain, start))

    def solve_start(self, start: Start, digits: int, attempt: int) -> Solution:
        """Return the solution of a start, with its `route`, or raise ConvergenceError."""
        return by_route(self._solution_of_roots(start, digits, attempt), MODEL_START)

    def _solution_of_roots(self, start: Start, digits: int, attempt: int) -> Solution:
        found = self.roots_of(start, max(digits, LEAST_DIGITS), attempt)
        return solution_of(self.chain, found, digits)

    # The list of a sector.

    def plan(self, listed: Wanted) -> Plan:
        """Return the `starts`, which must give as many solutions as the model counts."""
        magnons = listed.sector.magnons
        starts = {start if self.has_labels else number: start for number, start in enumerate(self.starts(magnons))}
        return Plan(starts, self.chain.solution_count(magnons), self.attempts)

    def solve_starts(
        self, listed: Wanted, starts: Sequence[tuple[Key, Start]], attempt: int
    ) -> list[tuple[Key, Solution]]:
        """Return the solutions that some starts reach."""
        solved = []
        for key, start in starts:
            with may_fail(f"attempt {attempt + 1} at the start {key}", ConvergenceError):
                solved.append((key, self.solve_start(start, listed.digits, attempt)))
        return solved

    # Names, of which a model has none by default.

    def name(self, naming: Naming, magnons: int | None) -> Name:
        """Refuse whichever name was given."""
        model = self.chain.model
        if naming.configuration is not None:
            problem = f"--configuration means nothing for the model {model}"
        elif naming.label is not None:
            problem = f"the solutions of the model {model} have no label"
        else:
            problem = f"the model {model} takes no quantum numbers"
        raise NotSupported(f"{problem}; select a solution by --state or --roots")

    def solve(self, name: Name, digits: int) -> Solution:
        """Return the solution of the start that a name holds."""
        return self.solve_start(name.start, digits, 0)

    def labelled(self, solution: Solution) -> Solution:
        """Return a solution that came from no start with its label, if the model has labels and can find it."""
        return solution

    # The solution near rough roots.

    def nearest(self, roots: Sequence[Any], digits: int, *, search: bool = True) -> Solution:
        """Return the solution near rough roots u. One that Newton's method misses is looked up in a short list.

        That is done whatever `search` says, since such a list is short and is kept.
        """

        def by_newton() -> Solution:
            return self.labelled(by_route(solution_near(self.chain, roots, digits), GIVEN_ROOTS))

        def from_the_list() -> Solution:
            listed = self._looked_up(rounded_roots(roots), digits, within=NEARBY)
            if listed is None:
                raise ConvergenceError(NOTHING_NEAR)
            return listed

        attempts = [Attempt("Newton's method", by_newton), Attempt("the sector's list", from_the_list)]
        return first_success("the solution near given roots", attempts).value

    def _looked_up(self, roots: np.ndarray, digits: int, within: float) -> Solution | None:
        """Return the solution nearest to some roots, if the sector's list is short and has one `within` so far."""
        if self.chain.solution_count(len(roots)) > _MOST_LOOKED_UP:
            return None
        finite: list[Solution] = []
        with may_fail("listing the sector to look up some roots", TooLarge):
            finite = [solution for solution in _short_list(self.chain, len(roots), digits) if not solution.infinite]
        distances = [root_distance(roots, solution.to_numpy(), self.chain) for solution in finite]
        if min(distances, default=within) < within:
            return finite[int(np.argmin(distances))]
        return None

    # The lowest solution, from real roots.

    def seas(self, magnons: int) -> list[Sea]:
        """Return the real roots among which the lowest solution of a long ring is expected."""
        return []

    def raising_operators(self) -> list["scipy.sparse.csr_array"]:
        """Return real matrices that commute with H, and that all vanish on the states of solutions alone."""
        return []

    def lowest(self, wanted: Wanted, *, listable: bool) -> Spectrum | None:
        """Return the lowest sea, unless Lanczos shows a lower level. It is certified if the two agree."""
        sector = wanted.sector
        if wanted.lowest != 1 or wanted.momentum is not None or self._has_short_list(sector):
            return None
        lowest = lowest_seas(self.chain, self.seas(sector.magnons))
        if lowest is None:
            return None
        exact_energy = self._exact_lowest_energy(sector)
        if exact_energy is not None and not is_same_level(self.chain, exact_energy, lowest.energy):
            log_failure("taking real roots for the lowest solution", "Lanczos finds another level")
            return None
        solution = min((self._solution_of_sea(sea, wanted.digits) for sea in lowest.seas), key=sort_key)
        certified = exact_energy is not None
        return Spectrum(sector, (solution,), expected=1, lowest=1, certified=certified, chain=self.chain)

    def _has_short_list(self, sector: Sector) -> bool:
        if sector.dimension <= _SHORT_LIST:
            return True
        return self.chain.su2 and self.chain.solution_count(sector.magnons) <= _SHORT_LIST

    def _exact_lowest_energy(self, sector: Sector) -> float | None:
        """Return the lowest energy of a state that is no descendant; None if Lanczos cannot tell."""
        if sector.dimension > MOST_LANCZOS:
            return None
        raising = self.raising_operators()
        holds_descendants = self.chain.solution_count(sector.magnons) < sector.dimension
        if holds_descendants and not raising:
            return None
        return lanczos_energy(self.chain, sector, raising)

    def _solution_of_sea(self, sea: Sea, digits: int) -> Solution:
        solution = solution_of_real_roots(self.chain, sea.roots, digits)
        return self.labelled(dataclasses.replace(solution, quantum_numbers=sea.quantum_numbers, route=REAL_ROOTS))


@functools.lru_cache(maxsize=4)
@single_solution(False)  # which keeps it off mpmath.findroot
def _short_list(chain: Chain, magnons: int, digits: int) -> Spectrum:
    """Return all solutions of a sector. The list is kept, since a VQE looks up the roots of one run after another."""
    return list_solutions(route_of(chain), Wanted(chain.sector(magnons), None, None, digits))
