"""The lowest solutions of a sector, without its full list.

1. If the lowest configuration is known (known.py), it is solved. Otherwise the configurations are searched (search.py).
2. The result is compared with the levels of Lanczos (proof.py), which makes it `certified`. In a sector too large for
   that, its lowest level is only compared with an upper bound, the *ceiling* (ceiling.py).
3. If either shows that a level was missed, the search goes on with wider margins.
4. If a level is still missing, the caller is left to compute the list, or the level is taken from an eigenvector of H.
"""

from collections.abc import Sequence

from bethevqe.errors import ConvergenceError
from bethevqe.hilbert.sector import Sector
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.attempts import log_failure
from bethevqe.solver.comparing import SAME_LEVEL, sort_key
from bethevqe.solver.solution import Solution
from bethevqe.solver.solution_lists import Spectrum
from bethevqe.solver.xxz.labels.bijection import format_label, label_of
from bethevqe.solver.xxz.lowest.ceiling import ceiling, lies_too_high, note_if_unchecked
from bethevqe.solver.xxz.lowest.known import known_lowest
from bethevqe.solver.xxz.lowest.proof import Proof, momenta_to_prove, prove_lowest
from bethevqe.solver.xxz.lowest.search import Search, SearchByEstimate, SearchByRank
from bethevqe.solver.xxz.name_of_roots import identified
from bethevqe.solver.xxz.name_rules import momentum_by_name
from bethevqe.solver.xxz.roots_of_name import Solver
from bethevqe.solver.xxz.starts import require_trackable
from bethevqe.solver.xxz.strings.configurations import Riggings

_WIDENINGS = (1, 3, 9)  # the factors on the search's margins, in the order in which they are tried
# Up to this dimension of the sector, Lanczos is quicker than a full `SearchByRank.run`. So a short search comes first,
# and is enough if Lanczos confirms it.
_QUICKLY_PROVED = 20_000


class _Lowest:
    """The task of finding the `count` lowest solutions of a solver's sector, of one `momentum` or of any."""

    def __init__(self, solver: Solver, sector: Sector, count: int, momentum: int | None) -> None:
        self._solver = solver
        self._chain = solver.chain
        self._sector = sector
        self._count = count
        self._momentum = momentum

    def _spectrum(
        self, solutions: Sequence[Solution], *, certified: bool, lost: Sequence[Riggings] = (), recovered: int = 0
    ) -> Spectrum:
        """Return the solutions as a `Spectrum`.

        `lost` holds the candidates that may belong among them but were not reached, and makes it incomplete.
        `recovered` is the number of solutions that came from eigenvectors.
        """
        chain = self._chain
        return Spectrum(
            self._sector,
            solutions=tuple(solutions),
            expected=self._count if lost else len(solutions),
            missing=tuple(format_label(label_of(chain, riggings), chain.levels) for riggings in lost),
            lowest=self._count,
            momentum=self._momentum,
            certified=certified,
            chain=chain,
            from_eigenvectors=recovered,
        )

    # Without a search.

    def _has_a_theorem(self) -> bool:
        """Tell whether the known configuration is proved to be the lowest without Lanczos.

        On the XXX ring it is: for one magnon by its closed form, and for spin 1/2 and even n by Yang and Yang.
        """
        chain = self._chain
        even_ring_of_spin_half = chain.levels == 2 and chain.sites % 2 == 0
        return chain.is_xxx_ring and (self._sector.magnons == 1 or even_ring_of_spin_half)

    def _solutions_of(self, names: Sequence[Riggings]) -> list[Solution]:
        """Return the solutions of the `known_lowest` configurations, in order."""
        if self._chain.is_xxx_ring:
            found = self._solver.solve_once(names[0])  # a second name is the mirror image, which comes with the first
        else:
            found = [self._solver.solve(riggings) for riggings in names]
        return sorted(found, key=sort_key)

    def _of_wanted_momentum(self, solutions: Sequence[Solution]) -> list[Solution]:
        return [solution for solution in solutions if self._momentum in (None, solution.momentum)]

    def known(self) -> Spectrum | None:
        """Return the lowest solution from its known configuration, or None if a search is needed.

        That is so if none is known, if more solutions or another momentum are wanted, or if a check refutes it.
        """
        chain = self._chain
        magnons = self._sector.magnons
        only_one_state = self._sector.dimension == 1
        names = known_lowest(chain, magnons) if self._count == 1 or only_one_state else []
        if only_one_state and names:
            return self._spectrum(self._of_wanted_momentum(self._solutions_of(names))[:1], certified=True)
        if not any(self._momentum in (None, momentum_by_name(chain, magnons, name)) for name in names):
            return None

        found = self._solutions_of(names)
        proof = Proof.HOLDS if self._has_a_theorem() else prove_lowest(chain, found, 1, None, known=True)
        ties = [solution for solution in found if solution.energy < found[0].energy + SAME_LEVEL]
        chosen = self._of_wanted_momentum(ties)[:1]
        if not chosen:
            return None
        if proof is Proof.FAILS or (proof is Proof.OUT_OF_REACH and lies_too_high(chain, found, None)):
            log_failure("the known lowest configuration", "another level lies below it, or ties with it")
            return None
        return self._spectrum(chosen, certified=proof is Proof.HOLDS)

    # By a search.

    def _prove(self, solutions: Sequence[Solution]) -> Proof:
        return prove_lowest(self._chain, solutions, self._count, self._momentum)

    def _result_of(self, search: Search, *, proved: bool, lost: Sequence[Riggings] = ()) -> Spectrum:
        """Return a search's lowest solutions, after their check by a second path."""
        chosen = search.confirmed()
        # If that check has replaced a solution, the proof was about another list and no longer counts.
        certified = proved and chosen == search.solutions[: self._count]
        return self._spectrum(chosen, certified=certified, lost=lost)

    def _one_magnon(self) -> Spectrum:
        """Search among single magnons of the XXX ring. Their estimates are exact, so the order needs no other proof."""
        search = SearchByEstimate(self._solver, self._count, self._momentum)
        search.run(widening=1)
        lost = search.lost(widening=1)
        return self._result_of(search, proved=not lost, lost=lost)

    def searched(self, *, listable: bool) -> Spectrum | None:
        """Search for the solutions, or return None as `lowest_solutions` does."""
        chain = self._chain
        if chain.is_xxx_ring:
            if self._sector.magnons == 1:
                return self._one_magnon()
            require_trackable(self._sector)
        if chain.su2:
            return self._widened(SearchByEstimate(self._solver, self._count, self._momentum), listable)

        search = SearchByRank(self._solver, self._count, self._momentum)
        if self._sector.dimension <= _QUICKLY_PROVED:
            search.run_by_rank_alone()
            if len(search.solutions) >= self._count and self._prove(search.solutions) is Proof.HOLDS:
                return self._result_of(search, proved=True)
            log_failure("the search by rank alone", "its levels are not proved to be the lowest")
        return self._widened(search, listable)

    def _widened(self, search: Search, listable: bool) -> Spectrum | None:
        """Search ever more widely, while Lanczos or the ceiling shows that a level has been missed."""
        chain = self._chain
        for widening in _WIDENINGS:
            step = f"the search with {widening} times its margins"
            search.run(widening)
            lost = search.lost(widening)
            if len(search.solutions) < self._count and not lost:
                log_failure(step, "it ran out of candidates, and only the list can show that there are no more")
                return None
            proof = self._prove(search.solutions)
            if proof is Proof.HOLDS:
                return self._result_of(search, proved=True)
            if proof is Proof.OUT_OF_REACH and not lies_too_high(chain, search.solutions, self._momentum):
                note_if_unchecked(chain, search.solutions, self._count)
                return self._result_of(search, proved=False, lost=lost)
            if lost and chain.is_xxx_ring:  # neither a wider search nor the list would recover a lost path there
                return self._result_of(search, proved=False, lost=lost)
            log_failure(step, "it has missed a level")

        # Even the widest search has missed a level.
        if listable or chain.is_xxx_ring:
            return None
        if proof is Proof.OUT_OF_REACH:
            raise ConvergenceError(
                f"the lowest level of the sector {self._sector} was not found: the search reached the energy "
                f"{search.solutions[0].float_energy:.6g}, but a trial state lies below "
                f"{ceiling(chain, self._sector.magnons, self._momentum):.6g}. "
                "Give a --configuration, or take a shorter chain"
            )
        return self._completed_from_eigenvectors(search.solutions)

    def _completed_from_eigenvectors(self, found: Sequence[Solution]) -> Spectrum | None:
        """Add the levels that the search has missed, from eigenvectors of H. Return None if one is still missing."""
        from bethevqe.solver.xxz.transfer.eigenvectors import unreached_solutions

        magnons = self._sector.magnons
        momenta = momenta_to_prove(self._chain, magnons, self._momentum)
        more = unreached_solutions(self._chain, magnons, found, momenta, self._count, self._solver.digits)
        every = sorted([*found, *more], key=sort_key)
        if self._prove(every) is not Proof.HOLDS:
            log_failure("completing the search from eigenvectors", "a level is still missing")
            return None
        lowest = every[: self._count]
        recovered = sum(not solution.label for solution in lowest)
        with_names = [solution if solution.label else identified(solution) for solution in lowest]
        return self._spectrum(with_names, certified=True, recovered=recovered)


def lowest_solutions(
    chain: XXZ, sector: Sector, count: int, momentum: int | None, digits: int, *, listable: bool
) -> Spectrum | None:
    """Return up to `count` lowest solutions, of one momentum or of any. None asks the caller to compute the list.

    `listable` says that the list is short enough to be the first remedy if the search misses a level.

    Raises ConvergenceError if the lowest that was reached lies above the `ceiling`, and no list or proof is in reach.
    """
    lowest = _Lowest(Solver(chain, sector.magnons, digits), sector, count, momentum)
    try:
        known = lowest.known()
    except ConvergenceError as error:
        if chain.is_xxx_ring:  # there the search has no other route to that configuration
            raise
        log_failure("the known lowest configuration", error)
        known = None
    if known is not None:
        return known
    return lowest.searched(listable=listable)
