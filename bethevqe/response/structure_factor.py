"""The sum over states that gives S(q, omega): by a scan in doubles, or over complete lists."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bethevqe.bethe.determinants import wigner_eckart
from bethevqe.errors import ConvergenceError, InputError, one_of, real_number, whole_number
from bethevqe.io.files import check_target
from bethevqe.io.text import PathLike
from bethevqe.models.base import Chain, chain_fields, require_six_vertex
from bethevqe.response.lines import Dynamics
from bethevqe.response.local import LocalValues
from bethevqe.response.overlaps import OPERATORS, NoFormula, form_factor
from bethevqe.response.scan import Scan
from bethevqe.response.stored_scan import StoredScan
from bethevqe.runtime.memory import count_text, memory_limit, require_memory
from bethevqe.runtime.progress import stage, task
from bethevqe.runtime.workers import check_workers, compiled_jobs
from bethevqe.solver.perturbed import flipped, is_regular, is_twists_limit
from bethevqe.solver.select import solve
from bethevqe.solver.solution import Solution, same_solution
from bethevqe.solver.spectrum import DEFAULT_LIMIT, solve_all
from bethevqe.states.bethe import lowered_sector
from bethevqe.states.bethe_product import matrix_product

DEFAULT_SATURATION, _DEFAULT_MAX_STATES = 0.95, 2_000_000
_BYTES_PER_STATE = 900
_SHORT_LIST = 1000  # solutions that are summed where a scan ends short
_ROUNDING, _EXCESS = 1e-9, 1e-4  # of the saturation; more than the second above 1 is a fault


def default_max_states() -> int:
    """Return the states after which a scan ends, unless told otherwise."""
    return min(_DEFAULT_MAX_STATES, memory_limit() // _BYTES_PER_STATE)


@dataclass(frozen=True)
class Request:
    """The options of `dynamics`, checked before anything is solved."""

    operator: str
    saturation: float
    max_states: int | None
    broadening: float | None
    places: dict[str, Any]  # the workers and the scheduler

    @classmethod
    def checked(
        cls, chain: Chain, operator: str, saturation: Any, most: Any, broadening: Any, workers: Any, scheduler: Any
    ) -> "Request":
        """Return the request, or say what is wrong with it."""
        require_six_vertex(chain, "dynamics")
        if chain.has_ends:
            raise InputError("an open chain has no momentum, and we have no form factors for it; take a ring")
        check_workers(workers, scheduler)
        most = None if most is None else whole_number("max_states", most, 1)
        require_memory(_BYTES_PER_STATE * (most or 0), f"a scan of {most or 0:,} states")
        broadening = None if broadening is None else real_number("the broadening", broadening, 1e-9)
        saturation, places = (
            real_number("the saturation", saturation, 0, 1),
            {"workers": workers, "scheduler": scheduler},
        )
        return cls(one_of("operator", operator, OPERATORS), saturation, most, broadening, places)


@dataclass(frozen=True)
class _Sum:
    """What is summed: the states that an operator, which adds so many magnons, reaches from a lowered solution."""

    solution: Solution
    added: int
    lower: int

    @property
    def shares(self) -> dict[int, float]:
        """By the roots that a state has more: the share of its highest weight's form factor that counts."""
        chain, roots = self.solution.chain, len(self.solution.roots)
        if not chain.su2:
            return {self.added: 1.0} if 0 <= roots + self.added <= (chain.levels - 1) * chain.sites else {}
        spin = float(chain.spin * chain.sites - roots)
        shares = {more: wigner_eckart(spin, -more, spin - self.lower, -self.added) for more in (-1, 0, 1)}
        return {more: share for more, share in shares.items() if share and roots + more >= 0}

    @property
    def own_weight(self) -> float:
        """The form factor of the solution with itself, or with its own descendant."""
        chain = self.solution.chain
        return self.shares.get(0, 0) * float(chain.spin - len(self.solution.roots) / chain.sites) ** 2

    @property
    def count(self) -> int:
        """The solutions of all its lists."""
        return sum(self.solution.chain.solution_count(len(self.solution.roots) + more) for more in self.shares)

    def _scan(self, checkpoint: PathLike | None) -> Scan:
        solution, chain = self.solution, self.solution.chain
        if chain.delta <= -1:
            raise NoFormula("the scan needs delta > -1")
        if self.added and chain.levels > 2 and chain.delta != 1:
            raise NoFormula("the scan has no determinant for S+ and S- of an anisotropic chain of higher spin")
        if not is_twists_limit(solution) or solution.infinite:
            raise NoFormula("the scan cannot start from an infinite or special solution")
        start = chain_fields(chain, solution.sector) | {"energy": f"{solution.energy:.12f}"}
        stored = StoredScan(checkpoint, start | {"momentum": solution.momentum, "label": solution.label})
        try:
            with stage("preparing the scan"):
                return Scan(solution, self.shares, stored)
        except ConvergenceError as error:
            raise NoFormula(f"the scan cannot start from this solution: {error}") from None

    def within_the_equator(self) -> "_Sum":
        """Return the same sum with all spins flipped, if it lies past S^z = 0, where roots may be infinite."""
        chain = self.solution.chain
        past = 2 * len(self.solution.roots) + self.added > (chain.levels - 1) * chain.sites
        try:
            return _Sum(flipped(self.solution), -self.added, 0) if past and not chain.su2 else self
        except ConvergenceError as error:
            raise NoFormula(f"the scan needs the flipped state, but {error}") from None

    def listed(self, places: dict[str, Any], checkpoint: PathLike | None) -> tuple[np.ndarray, int]:
        """Return the line of every state but the solution's own, and the number of states."""
        solution, chain, lines, states = self.solution, self.solution.chain, [], 0
        operator = next(name for name, added in OPERATORS.items() if added == self.added)
        state = None if is_regular(solution) else matrix_product(solution, lower=self.lower)  # built once
        for more in self.shares:
            kept = checkpoint and f"{checkpoint}.k{len(solution.roots) + more}.json"
            every = solve_all(chain, len(solution.roots) + more, checkpoint=kept, **places)
            with task("form factors", len(every)) as advance:
                for each in every:
                    if more or not same_solution(each, solution):
                        lower = self.lower + self.added - more, 0 if state else self.lower
                        weight = form_factor(each, operator, state or solution, lower=lower)
                        m = ((each.momentum or 0) - (solution.momentum or 0)) % chain.sites
                        lines += [(m, float(each.energy - solution.energy), weight)] * (weight > 1e-26)
                    advance()
            states += len(every)
        return np.array(lines).reshape(-1, 3), states

    def scanned(
        self, weight: float, most: int, places: dict[str, Any], checkpoint: PathLike | None
    ) -> tuple[np.ndarray, int]:
        """Return lines that have this weight, if so many states give it, and the number of states."""
        scan = self._scan(checkpoint)
        with compiled_jobs(**places) as run, task("thousandths of the weight asked for", 1000) as advance:
            shown = 0

            def progress() -> None:
                nonlocal shown
                advance(-shown + (shown := min(1000, int(1000 * scan.weight / weight))))

            scan.until(weight, most, run, progress)
        return np.array(scan.lines).reshape(-1, 3), scan.states


def _found(wanted: _Sum, weight: float, request: Request, checkpoint: PathLike | None) -> tuple[np.ndarray, int]:
    """Return the lines, as (m, omega, form factor), from the lists where these are needed and short enough."""
    count, most, places = wanted.count, request.max_states, request.places
    longest = min(DEFAULT_LIMIT, most or count)
    if request.saturation == 1 and count <= longest:
        return wanted.listed(places, checkpoint)
    if request.saturation == 1 and most is None:
        raise InputError(
            f"a saturation of 1 takes all {count_text(count)} states, and the limit is {DEFAULT_LIMIT:,}. "
            "Ask for less, such as --saturation 0.99"
        )
    if weight <= 0:
        return np.zeros((0, 3)), 0
    try:
        lines, states = wanted.within_the_equator().scanned(weight, most or default_max_states(), places, checkpoint)
    except NoFormula as reason:
        if count > longest:
            raise InputError(
                f"{reason}; without it all {count_text(count)} states are summed, up to {longest:,}"
            ) from None
        return wanted.listed(places, checkpoint)
    if lines[:, 2].sum() < weight and count <= min(_SHORT_LIST, longest):
        return wanted.listed(places, checkpoint)
    return lines, states


def structure_factor(solution: Solution, lower: int, request: Request, checkpoint: PathLike | None) -> Dynamics:
    """Return what is requested of a solution's state, lowered so often."""
    chain, added = solution.chain, OPERATORS[request.operator]
    lowered_sector(chain, solution.sector, lower)
    if checkpoint is not None:
        check_target(checkpoint)
    wanted, local = _Sum(solution, added, lower), LocalValues(solution, lower)
    elastic, total = 0 if added else wanted.own_weight, local.on_one_site(added)
    missing = elastic + request.saturation * (total - elastic) - wanted.own_weight
    lines, states = _found(wanted, missing, request, checkpoint)
    lines = np.vstack([[0, 0, wanted.own_weight], lines]) if wanted.own_weight else lines
    reached = float((lines[:, 2].sum() - elastic) / (total - elastic)) if total - elastic > 1e-14 else 1.0
    if reached > 1 + _EXCESS:
        raise ConvergenceError(f"the lines fail their check: they add up to {reached:.6f} of the sum rule")
    moment = local.first_moment(added)
    share = float(lines[:, 1] @ lines[:, 2] / moment) if moment is not None and abs(moment) > 1e-12 else None
    error = abs(total - float(lines[:, 2].sum()))
    lines = lines[np.lexsort((lines[:, 1], lines[:, 0]))] * (1, 1, chain.sites)
    complete = reached >= request.saturation - _ROUNDING
    return Dynamics(
        solution, request.operator, lower, lines, reached, share, states, error, complete, request.broadening
    )


def dynamics(
    source: Any,
    operator: str = "Sz",
    *,
    magnons: int | None = None,
    lower: int = 0,
    saturation: float = DEFAULT_SATURATION,
    max_states: int | None = None,
    broadening: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
) -> Dynamics:
    """Return S(q, omega) of a solution, or of a ring's lowest one. Check `.complete`: falling short does not raise.

    Args:
        operator: "Sz", "S+" (which gives S^-+) or "S-".
        magnons: for a chain, the sector of its lowest solution.
        lower: how often S^- is applied to the solution first.
        saturation: the share of the static sum rule at which to stop. 1 is every state.
        max_states: the most states to solve; by default two million, or as many as fit.
        broadening: the standard deviation of a line in the picture.
        workers, scheduler: the cores to use, by default all, or the address of a Dask cluster.
        checkpoint: a file that keeps the solved states, from which a later call goes on.
    """
    chain = source.chain if isinstance(source, Solution) else source
    request = Request.checked(chain, operator, saturation, max_states, broadening, workers, scheduler)
    if isinstance(source, Solution) and magnons not in (None, len(source.roots)):
        raise InputError(f"the solution has {len(source.roots)} magnons, not {magnons}")
    solution = source if isinstance(source, Solution) else solve(chain, magnons)
    return structure_factor(solution, whole_number("lower", lower, 0), request, checkpoint)
