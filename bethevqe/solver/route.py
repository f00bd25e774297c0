"""What the solver asks of a model: its route from the name of a solution to the roots.

The Bethe equations do not say where their solutions are, and each model has its own way to find out. The XXZ chain
follows configurations of strings (`xxz/`), the SU(N) ring follows words (`sun/`), and the Izergin-Korepin ring starts
from eigenvectors (`izergin_korepin/`). `solve`, `solve_all` and the listing loop see only the methods of `Route`.

A new model need not begin here. `starts.py` makes a whole route out of rough roots for each solution.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from bethevqe.equations.precise import newton_step
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain, declared_class
from bethevqe.solver.configuration import Configuration
from bethevqe.solver.conventions import GivenRoots
from bethevqe.solver.solution import Solution
from bethevqe.solver.solution_lists import Spectrum

ChainType = TypeVar("ChainType", bound=Chain)

Key = str | int  # of a solution in its list: its label or, where the model has no labels, a running number
Start = Any  # what a route solves one solution from. Only that route reads it, but it is pickled for the workers

# Guessing the convention of a user's roots costs a Newton step in multiple precision for each convention.
_MOST_ROOTS_FOR_A_HINT = 24


class Naming(NamedTuple):
    """The arguments by which a user can name one solution, as they were given. At most one is not None."""

    label: str | None = None
    quantum_numbers: Any = None
    configuration: Any = None


class Name(NamedTuple):
    """One solution that a user has named. The name has been checked, and nothing is solved yet.

    Attributes:
        chain: The chain. Where a sector is part of the chain, as for SU(N), it stands in that of the name.
        sector: The solution's sector.
        start: What `Route.solve` goes on from.
        configuration: Its strings, if the model has them and the name gives them without solving.
    """

    chain: Chain
    sector: Sector
    start: Start
    configuration: Configuration | None = None


class Wanted(NamedTuple):
    """Which solutions of a sector are asked for: all or the `lowest` so many, of one `momentum` or of any."""

    sector: Sector
    lowest: int | None
    momentum: int | None
    digits: int


class Plan(NamedTuple):
    """What a list has to solve.

    Attributes:
        starts: A start for each solution, in the order in which they are best solved.
        expected: The number of different solutions that make the list complete.
        attempts: How often a start is tried before its solution counts as missing.
    """

    starts: Mapping[Key, Start]
    expected: int
    attempts: int


class Route(ABC, Generic[ChainType]):
    """The way to the solutions of one chain. Every solution that it returns has passed `checks.py`, and has a `route`.

    Attributes:
        chain: The chain.
        has_labels: Whether the keys of a list are labels. Only then can a checkpoint tell which solutions it holds.
        starts_per_job: How many starts of a list go to a worker process at a time.
        jobs_worth_workers: The number of jobs from which a list is worth starting worker processes for.
    """

    has_labels: ClassVar[bool] = False
    starts_per_job: ClassVar[int] = 32
    jobs_worth_workers: ClassVar[int] = 4

    def __init__(self, chain: ChainType) -> None:
        self.chain = chain

    # One solution.

    @abstractmethod
    def name(self, naming: Naming, magnons: int | None) -> Name:
        """Check what a user gave to name a solution, without solving. Raise InputError if it names none."""

    @abstractmethod
    def solve(self, name: Name, digits: int) -> Solution:
        """Return the solution of a name on this route's own chain, or raise ConvergenceError."""

    @abstractmethod
    def nearest(self, roots: Sequence[Any], digits: int, *, search: bool = True) -> Solution:
        """Return the physical solution near rough roots u, or raise ConvergenceError.

        With `search`, one that Newton's method does not find may be looked up in the sector's list.
        """

    def refine(self, given: GivenRoots, digits: int) -> Solution:
        """Return the solution near the roots that a user gave. A route may also use their momenta, or their label."""
        return self.nearest(given.roots, digits)

    def distance_from_shell(self, roots: np.ndarray) -> float:
        """Return the largest move of one Newton step from roots in doubles: in u, or as a share of z."""
        if not np.isfinite(roots).all():
            return math.inf
        if not len(roots):
            return 0.0
        return float(np.abs(newton_step(self.chain, roots)).max())

    def mismatch(self, roots: np.ndarray) -> float:
        """Return about the radians by which rough roots miss their equations, or infinity if that is not known.

        It tells which convention a user's numbers are in. A root that moves by x turns its equation by about n x.
        """
        if len(roots) > _MOST_ROOTS_FOR_A_HINT:
            return math.inf
        return self.chain.sites * self.distance_from_shell(roots)

    def stored_configuration(self, entry: Mapping[str, Any]) -> Configuration | None:
        """Return the configuration of a stored solution whose file has none, if its other names give it."""
        return None

    def limit_vector(self, roots: Sequence[Any], label: str | None) -> np.ndarray | None:
        """Return in doubles the state of a solution whose Bethe vector vanishes, if the route has a way to it."""
        return None

    # The lowest solutions, without the list.

    def levels_are_convex(self) -> bool:
        """Tell whether a sector's lowest energy may be taken as convex in k, so that `levels` can skip sectors."""
        return True

    def lowest(self, wanted: Wanted, *, listable: bool) -> Spectrum | None:
        """Return the lowest solutions if there is a quicker way to them than the list, and else None.

        `listable` says whether the user's limit allows that list.
        """
        return None

    # The list of a sector, for `listing.py`.

    def to_list(self, wanted: Wanted) -> Wanted:
        """Return what has to be listed to have the wanted solutions among them. By default it is the whole sector."""
        return wanted._replace(lowest=None, momentum=None)

    @abstractmethod
    def plan(self, listed: Wanted) -> Plan:
        """Return the starts of a list that `to_list` has named. Raise TooLarge if it is past the route's reach."""

    @abstractmethod
    def solve_starts(
        self, listed: Wanted, starts: Sequence[tuple[Key, Start]], attempt: int
    ) -> list[tuple[Key, Solution]]:
        """Make one attempt at each of some starts, and return the solutions that they reach. It may run in a worker.

        Attempts count from 0, and a later one should be more careful. A start that fails is left out.
        """

    def without_twins(self, listed: Wanted, starts: Mapping[Key, Start]) -> Mapping[Key, Start]:
        """Leave out each start whose solution follows by a symmetry from an earlier one's, and comes with it."""
        return starts

    def restored(self, stored: Solution, start: Start, listed: Wanted) -> Solution | None:
        """Return a checkpoint's solution of a start, checked anew. If this is None or raises, it is solved again."""
        return None

    def distrusted(self, doubled: Collection[Key], tried: Collection[Key], attempt: int) -> Collection[Key]:
        """Return the labels to discard and solve again, among the `doubled` ones, which ended on another's solution.

        `tried` holds those of this attempt. By default all go, since there is no telling which path went wrong.
        """
        return doubled

    def recovered(self, listed: Wanted, found: Sequence[Solution], lost: Mapping[Key, Start]) -> dict[Key, Solution]:
        """Return solutions for the starts that every attempt has lost, if the route has a last resort."""
        return {}

    # What to tell a user whose list is past the limit.

    def instead_of_a_list(self, wanted: Wanted) -> str:
        """Return that message's advice: any cheaper alternative, and then words such as "To list them,"."""
        return "To list them,"

    def smaller_sector(self, sector: Sector, fits: Callable[[Chain, Sector], bool]) -> str:
        """Name a sector like this one whose list `fits`."""
        return "a smaller sector"


def route_of(chain: Chain) -> Route:
    """Return the route that a chain's model declares."""
    return declared_class(chain.route)(chain)
