"""The route of the SU(N) ring. A solution's label is a word, and the word is also its start."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bethevqe.equations.digits import LEAST_DIGITS
from bethevqe.equations.findroot import findroot_applies
from bethevqe.equations.precise import Equations
from bethevqe.errors import ConvergenceError, PathLost
from bethevqe.models.sun import SU
from bethevqe.models.sun_multiplets import raising_operators
from bethevqe.runtime.attempts import Attempt, first_success, may_fail
from bethevqe.solver.checks import checked_solution, rechecked
from bethevqe.solver.comparing import identity
from bethevqe.solver.refining import FoundRoots, polished
from bethevqe.solver.route import Name, Naming, Wanted
from bethevqe.solver.seas import Sea
from bethevqe.solver.solution import Solution
from bethevqe.solver.starts import RouteFromStarts
from bethevqe.solver.sun.real_roots import QuantumNumbers, candidate_seas, parse_quantum_numbers, real_roots
from bethevqe.solver.sun.word_roots import LAST_ATTEMPT, word_roots
from bethevqe.solver.sun.words import MAX_WORD, all_words, content_of, ground_word, parse_word

if TYPE_CHECKING:
    import scipy.sparse

# The words for a solution's `route`, beside those of starts.py.
WORD = "path of the word"
WORD_FROM_SPREAD_TWISTS = "path of the word from spread twists"

_SAME_ROOTS = 1e-8  # two finds of one solution agree far better than this, and two solutions far worse


class SURoute(RouteFromStarts[SU]):
    """The solutions of an SU(N) ring in the sector of its content."""

    has_labels = True
    attempts = LAST_ATTEMPT + 1

    # Words.

    def starts(self, magnons: int) -> list[str]:
        """Return all words of the chain's content."""
        return all_words(self.chain)

    def roots_of(self, start: str, digits: int, attempt: int) -> FoundRoots:
        """Return the roots of a word to `digits`, from the Wronskian condition."""
        return word_roots(self.chain).precise(start, digits, attempt)

    def solve_start(self, start: str, digits: int, attempt: int) -> Solution:
        """Return the solution of a word."""
        ways = [
            Attempt("findroot from doubles", lambda: self._by_findroot(start, digits, attempt)),
            Attempt("the Wronskian in multiple precision", lambda: self._solution_of_roots(start, digits, attempt)),
        ]
        solution = first_success(f"the solution of {start}", ways).value
        route = WORD if word_roots(self.chain).is_direct(attempt) else WORD_FROM_SPREAD_TWISTS
        return dataclasses.replace(solution, label=start, route=route)

    def _by_findroot(self, word: str, digits: int, attempt: int) -> Solution | None:
        """Refine a single solution on the Bethe equations. In a list, the Wronskian's own chord method is quicker."""
        equations = Equations.of(self.chain)
        if not findroot_applies(equations, sum(self.chain.level_sizes)):
            return None
        roots = word_roots(self.chain).in_doubles(word, attempt)
        if roots is None:
            return None
        return checked_solution(equations, polished(self.chain, roots, digits), digits)

    def _solve_one_word(self, word: str, digits: int) -> Solution:
        """Solve a word outside a list. No other word would show that its path has jumped, so it starts with care."""
        for attempt in range(1, self.attempts):
            with may_fail(f"attempt {attempt + 1} at the word {word}", ConvergenceError):
                return self.solve_start(word, digits, attempt)
        raise PathLost(f"the path of {word} was lost")

    def restored(self, stored: Solution, start: str, listed: Wanted) -> Solution | None:
        """Check a stored solution anew. A special one cannot be checked on the Bethe equations, and is solved again."""
        if stored.special:
            return None
        return dataclasses.replace(rechecked(stored, listed.digits), label=stored.label)

    def limit_vector(self, roots: Sequence[Any], label: str | None) -> np.ndarray | None:
        """Return a word's state as the limit of inhomogeneous chains."""
        if label is None:
            return None
        return word_roots(self.chain).limit_vector(label)

    # Names. Each also names its content.

    def name(self, naming: Naming, magnons: int | None) -> Name:
        """Check a word, or the quantum numbers of real roots."""
        if naming.configuration is not None:
            return super().name(naming, magnons)
        if naming.label is not None:
            word = parse_word(self.chain, naming.label)
            chain = self.chain.with_content(content_of(word, self.chain.levels))
            return Name(chain, chain.sector(), word)
        chain, numbers = parse_quantum_numbers(self.chain, naming.quantum_numbers)
        return Name(chain, chain.sector(), numbers)

    def solve(self, name: Name, digits: int) -> Solution:
        """Return the solution of a word, or of quantum numbers."""
        if isinstance(name.start, str):
            return self._solve_one_word(name.start, digits)
        return self._solution_of_sea(Sea(self.real_roots(name.start), name.start), digits)

    def real_roots(self, numbers: QuantumNumbers) -> np.ndarray:
        """Return the real roots of some quantum numbers, in doubles."""
        return real_roots(self.chain, numbers)

    def likely_label(self) -> str:
        """Return the word that the lowest solution is expected to have."""
        return ground_word(self.chain)

    def labelled(self, solution: Solution) -> Solution:
        """Give a solution its word, if that is the ground state's or the sector's list is short."""
        if self.chain.sites > MAX_WORD or not self.chain.solution_count():
            return solution
        word = self.likely_label()
        with may_fail("following the ground state's word", PathLost):
            if identity(self._solve_one_word(word, LEAST_DIGITS)) == identity(solution):
                return dataclasses.replace(solution, label=word)
        listed = self._looked_up(solution.to_numpy(), solution.digits, within=_SAME_ROOTS)
        if listed is None:
            return solution
        return dataclasses.replace(solution, label=listed.label)

    # The lowest solution.

    def seas(self, magnons: int) -> list[Sea]:
        """Return the real roots with consecutive quantum numbers among which the lowest solution is expected."""
        return candidate_seas(self.chain) if magnons else []

    def raising_operators(self) -> list["scipy.sparse.csr_array"]:
        """Return those among the digits of one twist."""
        return raising_operators(self.chain.content, self.chain.alike)

    def instead_of_a_list(self, wanted: Wanted) -> str:
        """Name what the seas and the quantum numbers give."""
        return "Only the lowest solution and real roots need no list; for the list,"
