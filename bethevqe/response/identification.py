"""Which Bethe state is this? The conserved charges of a vector select solutions, and the overlap decides."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bethevqe.chain.contents import ContentSector
from bethevqe.chain.operators import bond_operator
from bethevqe.chain.sector import Sector
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.io.files import NEWEST_FORMAT, document
from bethevqe.models.base import Chain, as_chain, chain_fields, in_sector
from bethevqe.runtime.progress import stage
from bethevqe.solver.solution import Solution
from bethevqe.solver.spectrum import DEFAULT_LIMIT, solve_all
from bethevqe.solver.storage import fields_with_sector
from bethevqe.states import elements, symmetries
from bethevqe.states.given import SeveralSectors, given_state, of_one_content
from bethevqe.states.matrix_product import MatrixProduct, checked_product
from bethevqe.states.state import State, checked_state

LEAST_FIDELITY = 0.999
_MOST_VARIANCE = 0.05  # above which no solution is looked for
_DEGENERATE = 1e-4  # the variance below which a state that is no Bethe state counts as an eigenstate
_SPREADS = 3  # standard deviations of the energy within which solutions are compared
_MOST_EXPANDED, _FEW_ROOTS = 3_000_000, 6  # D, or roots on a long chain, up to which a solution's state is built
_MOST_SEARCHED = 64  # lowest solutions, past which the whole list is quicker
_MIXTURE = "a mixture of degenerate eigenstates"


@dataclass(frozen=True, repr=False)
class Identification:
    """The `solution` whose state, lowered `lower` times, was given; None if `verdict` says why there is none.

    `fidelity` is None where the solution's state is too large to build. `components` are the solutions near the
    state's energy that hold a part of it, each with its weight.
    """

    chain: Chain
    sector: Sector
    verdict: str
    energy: float | None = None
    variance: float | None = None
    solution: Solution | None = None
    lower: int = 0
    fidelity: float | None = None
    components: tuple[tuple[Solution, float], ...] = ()

    def __repr__(self) -> str:
        return f"Identification({self.verdict}: {self.solution}, lower={self.lower}, fidelity={self.fidelity})"

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON object that `identify` prints."""
        found = {name: getattr(self, name) for name in ("verdict", "energy", "variance", "lower", "fidelity")}
        found["solution"] = self.solution and fields_with_sector(self.solution)
        found["components"] = [
            {"weight": weight, "solution": fields_with_sector(each)} for each, weight in self.components
        ]
        return document("identify", chain_fields(self.chain, self.sector) | {"format": NEWEST_FORMAT} | found)


def _up_to(chain: Chain, magnons: int, energy: float, options: dict[str, Any], *, beyond: bool) -> list[Solution]:
    """Return the solutions up to an energy; with `beyond`, also the next."""
    count: int | None = 1 + beyond
    while True:
        found = solve_all(chain, magnons, lowest=count, **options)
        if not found.complete:
            raise ConvergenceError(f"{found.shortfall}, so the state cannot be compared with all solutions")
        if count is None or len(found) < count or found.energies[-1] > energy:
            return list(found)
        count = 4 * count if count < _MOST_SEARCHED else None


def _by_overlap(state: Any, solutions: list[Solution], energy: float, window: float) -> dict[str, Any]:
    def lower(solution: Solution) -> int:
        return state.sector.magnons - len(solution.roots)

    near = [each for each in solutions if abs(each.energy - energy) < window]
    weights = ((each, abs(elements.overlap(each, state, (lower(each), 0))) ** 2) for each in near)
    components = sorted((pair for pair in weights if pair[1] > 1e-6), key=lambda pair: -pair[1])
    best, fidelity = components[0] if components else (None, 0.0)
    if best and fidelity >= LEAST_FIDELITY:
        return {"verdict": "a Bethe state", "solution": best, "lower": lower(best), "fidelity": min(fidelity, 1.0)}
    level = sum(weight for each, weight in components if abs(each.energy - components[0][0].energy) < 1e-8)
    verdict = _MIXTURE if level >= LEAST_FIDELITY else "no eigenstate"
    return {"verdict": verdict, "fidelity": fidelity, "components": tuple(components)}


def _by_gap(solutions: list[Solution], lower: int, energy: float, variance: float) -> dict[str, Any]:
    """By Chebyshev's inequality, other levels hold at most <(H - E)^2> / gap^2 of the weight."""
    best, *others = sorted(solutions, key=lambda each: abs(each.energy - energy))
    gap = min((abs(float(each.energy - best.energy)) for each in others), default=math.inf)
    if gap < 1e-8:
        return {"verdict": "one of several solutions of equal energy and momentum, or a mixture of them"}
    if variance + float(best.energy - energy) ** 2 > 0.01 * gap**2:
        return {"verdict": "no eigenstate, or too rough to tell from the next level"}
    return {"verdict": "a Bethe state, by its energy, momentum and spin", "solution": best, "lower": lower}


def _in_content(chain: Chain, state: State | MatrixProduct) -> tuple[Chain, State | MatrixProduct]:
    """Return an SU(N) chain and its state in the sector of the state's content."""
    if isinstance(state, MatrixProduct) and state.sector.dimension > _MOST_EXPANDED:
        projectors = [np.diag(row) for row in np.eye(chain.levels)]
        counts = [sum(elements.expectation(state, each, [j]).real for j in range(chain.sites)) for each in projectors]
        return chain.with_content([round(count) for count in counts]), state
    own = of_one_content(state.to_state() if isinstance(state, MatrixProduct) else state)
    return chain.with_content(own.sector.fields()["content"]), own


def _matched(chain: Chain, state: Any, energy: float, variance: float, options: dict[str, Any]) -> dict[str, Any]:
    """Narrow the solutions down by the state's highest weight and momentum, and compare it with those that remain."""
    unresolved, raised = {"verdict": _MIXTURE if variance < _DEGENERATE else "no eigenstate"}, 0
    if isinstance(state.sector, ContentSector):
        if not (top := symmetries.highest_weight(chain, state)):
            return unresolved
        (state, raised), chain = top, chain.with_content(top[0].sector.fields()["content"])
    counts, sharp = [state.sector.magnons], True  # of roots
    if chain.su2 and chain.six_vertex:
        above = float(chain.spin * chain.sites) - symmetries.total_spin(state)
        sharp = abs(above - round(above)) < 1 - LEAST_FIDELITY
        counts = [round(above)] if sharp else [k for k in chain.sector_names() if k <= state.sector.magnons]
    if not chain.has_ends:
        momentum, size = symmetries.momentum_of(chain, state)
        moving = size > 1 - (1 - LEAST_FIDELITY) * (1 - math.cos(2 * math.pi / chain.sites)) - 10 * variance
        sharp, options = sharp and moving, options | {"momentum": momentum if moving else None}
    window = _SPREADS * math.sqrt(variance) + 1e-7
    if isinstance(state, State) or state.sector.dimension <= _MOST_EXPANDED or state.sector.magnons <= _FEW_ROOTS:
        solutions = [each for k in counts for each in _up_to(chain, k, energy + window, options, beyond=False)]
        found = _by_overlap(state, solutions, energy, window)
        if found["verdict"] == "no eigenstate" and variance < _DEGENERATE * 1e-6:
            found |= unresolved  # its other parts lie in sectors or at momenta that were not searched
        return found | ({"lower": raised} if raised else {})
    if not (sharp and (solutions := _up_to(chain, counts[0], energy + window, options, beyond=True))):
        return unresolved
    return _by_gap(solutions, state.sector.magnons - counts[0], energy, variance)


@stage("identifying the state")
def identify(
    chain: Any,
    state: Any,
    magnons: int | None = None,
    *,
    content: Any = None,
    digits: int = 30,
    limit: int = DEFAULT_LIMIT,
    workers: int | None = None,
) -> Identification:
    """Return the solution whose state this is, or the verdict that there is none.

    `state` is a `State`, a `MatrixProduct`, a file, a finite state of TeNPy or quimb, all d^n amplitudes in the order
    of `numpy.kron`, or the D amplitudes of the sector of `magnons` or `content`. The digit 0 is the spin up.
    """
    chain, magnons = in_sector(as_chain(chain), magnons, content)
    try:
        given = given_state(state, chain.sector(magnons))
        if chain.has_content:
            chain, given = _in_content(chain, given)
    except SeveralSectors as error:
        return Identification(chain, chain.sector(magnons), str(error))
    if magnons is not None and given.sector.magnons != magnons:
        raise InputError(f"the state has k = {given.sector.magnons}, not {magnons}; leave out the magnons (-k)")
    checked: Any = (
        checked_state(given.sector, given.amplitudes, bond_operator(given.sector, chain.bonds()))
        if isinstance(given, State)
        else checked_product(given.sector, list(given.blocks), chain.bonds())
    )
    energy, variance, sector = checked.energy, checked.residual**2, chain.sector(given.sector.magnons)
    if variance > _MOST_VARIANCE:
        return Identification(chain, sector, "no eigenstate", energy, variance)
    found = _matched(chain, given, energy, variance, {"digits": digits, "limit": limit, "workers": workers})
    return Identification(chain, sector, energy=energy, variance=variance, **found)
