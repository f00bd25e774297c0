"""Which Bethe state is this? The conserved charges of a vector select solutions, and the overlap decides."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bethevqe.errors import ConvergenceError, InputError, whole_number
from bethevqe.hilbert.contents import ContentSector, sector_in
from bethevqe.hilbert.sector import Sector
from bethevqe.identification.candidates import (
    Search,
    SolverOptions,
    all_searches,
    chain_of_state,
    likely_searches,
    merged,
)
from bethevqe.identification.readings import (
    EIGENSTATE_VARIANCE,
    Reading,
    bond_width,
    in_better_basis,
    measured,
    spectral_width,
)
from bethevqe.io.files import NEWEST_FORMAT, document
from bethevqe.io.results import Result, Row
from bethevqe.models.base import Chain, as_chain, chain_fields, in_sector
from bethevqe.models.registry import chain_of
from bethevqe.runtime.progress import stage
from bethevqe.solver.comparing import same_solution
from bethevqe.solver.limits import DEFAULT_LIMIT
from bethevqe.solver.solution import Solution, fields_with_sector, solution_from_fields
from bethevqe.states import symmetries
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.multiplets import weight_in_multiplet
from bethevqe.states.reading.basis_changes import has_amplitudes
from bethevqe.states.reading.given import given_parts, loaded
from bethevqe.states.reading.parts import OUTSIDE, Part, content_parts, heaviest_first
from bethevqe.states.state import State

LEAST_FIDELITY = 0.999
_SPREADS = 3  # standard deviations of the energy within which the components of a state are looked for
_NARROW_VARIANCE = 0.05  # a wider state overlaps with most solutions, so only the likely ones are compared
_EXACT_VARIANCE = 1e-10  # below which a state is an eigenstate, even if not all of its components were found
_LEAST_WEIGHT = 1e-6  # of a component that is listed
_SAME_LEVEL = 1e-8  # energies that a diagonalisation in doubles does not keep apart
_FEW_ROOTS = 6  # up to which a solution's matrix product is quick to build on a long chain
_OTHER_LEVELS = 0.01  # the weight that other levels may hold, where no overlap can be taken

_BETHE_STATE = "a Bethe state"
_MULTIPLET = "a state of one Bethe multiplet, mixed over its sectors"
_MIXTURE = "a mixture of degenerate eigenstates"
_NEAR_MIXTURE = "a mixture of nearly degenerate eigenstates"
_NO_EIGENSTATE = "no eigenstate"
_TOO_ROUGH = "no eigenstate, or too rough to tell from the next level"
_BY_CHARGES = ", by its energy, momentum and spin"


@dataclass(frozen=True, repr=False)
class Identification(Result):
    """What `identify` found out about a state.

    If `basis_changes` is not empty, all other attributes describe the state after those changes.

    Attributes:
        chain: The chain with whose solutions the state was compared.
        sector: The sector that holds most of the state.
        verdict: What the state is, in words, such as "a Bethe state" or "no eigenstate".
        energy: The state's <H>.
        variance: Its <H^2> - <H>^2.
        solution: The solution whose state or descendant it is. None if there is none; `verdict` then says why.
        lower: How many times S^- takes the solution's state to `sector`.
        fidelity: The state's weight in the multiplet of the best solution. None if no overlap was taken, as where
            the solution's state is too large to build.
        components: Where no one solution fits, those near the state's energy that hold a part of it, each with its
            weight.
        basis_changes: The names of the changes of basis that made it an eigenstate, such as Marshall's sign.
        sectors: The sectors in which it lies, each with its weight.

    Example:
        A Dicke state is a descendant of the all-up state, which has no roots.

        >>> import bethevqe as bv
        >>> found = bv.identify(bv.XXX(4), bv.dicke_state(4, magnons=2))
        >>> found.verdict, found.solution.roots, found.lower
        ('a Bethe state', (), 2)
    """

    file_kind = "identify"

    chain: Chain
    sector: Sector
    verdict: str
    energy: float | None = None
    variance: float | None = None
    solution: Solution | None = None
    lower: int = 0
    fidelity: float | None = None
    components: tuple[tuple[Solution, float], ...] = ()
    basis_changes: tuple[str, ...] = ()
    sectors: tuple[tuple[Sector, float], ...] = ()

    def __repr__(self) -> str:
        return f"Identification({self.verdict}: {self.solution}, lower={self.lower}, fidelity={self.fidelity})"

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON object that `identify` prints."""
        found = {name: getattr(self, name) for name in ("verdict", "energy", "variance", "lower", "fidelity")}
        found["basis_changes"] = list(self.basis_changes)
        found["sectors"] = [{"weight": weight} | sector.fields() for sector, weight in self.sectors]
        found["solution"] = self.solution and fields_with_sector(self.solution)
        found["components"] = [
            {"weight": weight, "solution": fields_with_sector(each)} for each, weight in self.components
        ]
        return document(self.file_kind, chain_fields(self.chain, self.sector) | {"format": NEWEST_FORMAT} | found)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Identification":
        """Rebuild an identification from the object that `to_dict` gave."""

        def solution(entry: Mapping[str, Any]) -> Solution:
            return solution_from_fields(chain_of({**data, **entry}), entry)  # for SU(N), in the solution's own sector

        return cls(
            chain=chain_of(data),
            sector=sector_in(data),
            solution=None if data["solution"] is None else solution(data["solution"]),
            components=tuple((solution(entry["solution"]), entry["weight"]) for entry in data["components"]),
            basis_changes=tuple(data.get("basis_changes", ())),
            sectors=tuple((sector_in(entry), entry["weight"]) for entry in data.get("sectors", ())),
            **{name: data[name] for name in ("verdict", "energy", "variance", "lower", "fidelity")},
        )

    def _rows(self) -> list[Row]:
        """Return a row for the solution, or for each component. A state that has neither gets one with its verdict."""
        state: Row = {"verdict": self.verdict, "energy": self.energy, "variance": self.variance, "lower": self.lower}
        weighted = self.components if self.solution is None else ((self.solution, self.fidelity),)
        rows = [
            state
            | {
                "weight": weight,
                "solution_energy": solution.float_energy,
                "magnons": solution.sector.magnons,
                "momentum": solution.momentum,
                "label": solution.label,
                "roots": solution.to_numpy(),
            }
            for solution, weight in weighted
        ]
        return rows or [state]


class _Match(NamedTuple):
    """What the comparison of a state with the solutions gave."""

    verdict: str
    solution: Solution | None = None
    fidelity: float | None = None
    components: tuple[tuple[Solution, float], ...] = ()

    @property
    def is_eigenstate(self) -> bool:
        return not self.verdict.startswith(_NO_EIGENSTATE)


def _energy_window(variance: float) -> float:
    """Return how far from <H> solutions are compared. A level of weight F lies within sqrt(variance (1 - F) / F)."""
    of_components = _SPREADS * math.sqrt(min(variance, _NARROW_VARIANCE))
    of_one_level = math.sqrt(variance * (1 - LEAST_FIDELITY) / LEAST_FIDELITY)
    return max(of_components, of_one_level) + 10 * _SAME_LEVEL


def _one_solution(reading: Reading) -> str:
    return _BETHE_STATE if reading.parts[0].weight >= 1 - OUTSIDE else _MULTIPLET


def _can_overlap(state: State | MatrixProduct) -> bool:
    return has_amplitudes(state) or state.sector.magnons <= _FEW_ROOTS


def _compared(reading: Reading, searches: list[Search], options: SolverOptions) -> _Match:
    """Weigh the state in the multiplet of each solution near its energy."""
    window = _energy_window(reading.variance)
    parts = [part for part in reading.parts if _can_overlap(part.state)]
    components = []
    for search in searches:
        for solution in search.up_to(reading.energy + window, options):
            if abs(solution.energy - reading.energy) < window:
                weight = sum(part.weight * weight_in_multiplet(solution, part.state) for part in parts)
                if weight > _LEAST_WEIGHT:
                    components.append((solution, weight))
    if not components:
        return _Match(_NO_EIGENSTATE, fidelity=0.0)
    components.sort(key=lambda component: -component[1])
    best, fidelity = components[0]
    if fidelity >= LEAST_FIDELITY:
        return _Match(_one_solution(reading), best, min(fidelity, 1.0))
    in_level = sum(weight for each, weight in components if abs(each.energy - best.energy) < _SAME_LEVEL)
    in_window = sum(weight for _, weight in components)
    if in_level >= LEAST_FIDELITY:
        verdict = _MIXTURE
    elif in_window >= LEAST_FIDELITY and reading.variance < EIGENSTATE_VARIANCE:
        verdict = _NEAR_MIXTURE
    else:
        verdict = _NO_EIGENSTATE
    return _Match(verdict, None, fidelity, tuple(components))


def _by_overlap(chain: Chain, reading: Reading, options: SolverOptions) -> _Match:
    """Compare with the likely solutions. A mixture can mimic another's spin or momentum, so then compare with all."""
    states = [part.state for part in reading.main_parts]
    likely = merged([search for state in states for search in likely_searches(chain, state)])
    try:
        match = _compared(reading, likely, options)
    except InputError:  # the list is past the limit, and a state as rough as this is not worth a higher one
        if reading.variance > _NARROW_VARIANCE:
            return _Match("no eigenstate, or a rough one too high in the spectrum to be compared")
        raise
    explained = sum(weight for _, weight in match.components)
    if match.solution or explained > 1 - _LEAST_WEIGHT or reading.variance > _NARROW_VARIANCE:
        return match
    every = merged([search for state in states for search in all_searches(chain, state)])
    if every != likely:
        # One Bethe state has sharp charges, and would have been among the likely solutions. So this is a mixture,
        # and a list that is out of reach would only name more of its components.
        with suppress(InputError, ConvergenceError):
            match = _compared(reading, every, options)
    if not match.is_eigenstate and reading.variance < _EXACT_VARIANCE:
        return match._replace(verdict=_MIXTURE)
    return match


def _has_sharp_charges(chain: Chain, state: State | MatrixProduct, search: Search, variance: float) -> bool:
    """Tell whether the state's total spin and momentum are those of a search, and no averages over several."""
    if chain.su2 and chain.six_vertex:
        spin = float(chain.spin * chain.sites) - search.magnons
        if abs(symmetries.total_spin(state) - spin) > 1 - LEAST_FIDELITY:
            return False
    if chain.has_ends:
        return True
    # A weight w at the next momentum lowers |<T>| by w (1 - cos(2 pi / n)), and DMRG's truncation lowers it too.
    allowed = (1 - LEAST_FIDELITY) * (1 - math.cos(2 * math.pi / chain.sites)) + 10 * variance
    return abs(symmetries.translation(search.chain, state)) > 1 - allowed


def _part_by_gap(chain: Chain, part: Part, options: SolverOptions) -> _Match:
    """By Chebyshev's inequality, other levels hold at most <(H - E)^2> / gap^2 of the weight."""
    state = part.state
    assert state.energy is not None and state.residual is not None
    energy, variance = state.energy, state.residual**2
    widest_gap = 2 * bond_width(chain.bonds().bulk)  # the cost of flipping one spin
    if variance > _OTHER_LEVELS * widest_gap**2:
        return _Match(_TOO_ROUGH)
    search = likely_searches(chain, state)[0]
    if not _has_sharp_charges(chain, state, search, variance):
        return _Match(_MIXTURE if variance < EIGENSTATE_VARIANCE else _TOO_ROUGH)
    solutions = search.up_to(energy + _energy_window(variance), options, least=2)
    if not solutions:
        return _Match(_NO_EIGENSTATE)
    best, *others = sorted(solutions, key=lambda each: abs(each.energy - energy))
    gap = min((abs(float(each.energy - best.energy)) for each in others), default=math.inf)
    if gap < _SAME_LEVEL:
        return _Match("one of several solutions of equal energy and momentum, or a mixture of them")
    if variance + float(best.energy - energy) ** 2 > _OTHER_LEVELS * gap**2:
        return _Match(_TOO_ROUGH)
    return _Match(_BETHE_STATE, best)


def _by_gap(chain: Chain, reading: Reading, options: SolverOptions) -> _Match:
    """Judge a state that is too large for an overlap, part by part."""
    components = []
    for part in reading.main_parts:
        match = _part_by_gap(chain, part, options)
        if match.solution is None:
            return match
        components.append((match.solution, part.weight))
    best = components[0][0]
    if all(each.sector == best.sector and same_solution(each, best) for each, _ in components):
        return _Match(_one_solution(reading) + _BY_CHARGES, best)
    degenerate = all(abs(each.energy - best.energy) < _SAME_LEVEL for each, _ in components)
    return _Match(_MIXTURE if degenerate else _NO_EIGENSTATE, components=tuple(components))


def _matched(chain: Chain, reading: Reading, options: SolverOptions) -> _Match:
    # A fidelity F with one level leaves a variance of at most (1 - F) W^2, where W is the width of the spectrum.
    if reading.variance > (1 - LEAST_FIDELITY) * spectral_width(chain, reading.parts) ** 2 + _EXACT_VARIANCE:
        return _Match(_NO_EIGENSTATE)
    if all(_can_overlap(part.state) for part in reading.main_parts):
        return _by_overlap(chain, reading, options)
    return _by_gap(chain, reading, options)


def _lowerings(solution: Solution, state: State | MatrixProduct) -> int:
    """Return how many steps lead from a solution's state down to a state of its multiplet."""
    top, sector = solution.sector, state.sector
    if not (isinstance(state, State) and isinstance(top, ContentSector) and isinstance(sector, ContentSector)):
        return sector.magnons - top.magnons
    raised = symmetries.highest_weight(solution.chain, state)
    return raised[1] if raised else int(np.abs(np.subtract(top.content, sector.content)).sum()) // 2


def _verdict(chain: Chain, reading: Reading, match: _Match) -> str:
    """Add to a verdict what was done to the state, or what else may explain it."""
    heaviest = reading.parts[0]
    if reading.changes:
        return f"{match.verdict}, after {' and '.join(change.words for change in reading.changes)}"
    if match.is_eigenstate:
        return match.verdict
    if heaviest.weight < 1 - OUTSIDE:
        return f"{match.verdict}; it lies in several sectors"
    if not chain.has_ends and not has_amplitudes(heaviest.state):
        return f"{match.verdict}; if its sites are in TeNPy's folded order, sort them with permute_sites first"
    return match.verdict


def _identification(chain: Chain, reading: Reading, match: _Match) -> Identification:
    heaviest = reading.parts[0].state
    chain = chain_of_state(chain, heaviest)
    return Identification(
        chain=chain,
        sector=chain.sector(heaviest.sector.magnons),
        verdict=_verdict(chain, reading, match),
        energy=reading.energy,
        variance=reading.variance,
        solution=match.solution,
        lower=_lowerings(match.solution, heaviest) if match.solution else 0,
        fidelity=match.fidelity,
        components=match.components,
        basis_changes=tuple(change.name for change in reading.changes),
        sectors=tuple((part.state.sector, part.weight) for part in reading.main_parts),
    )


def _require_magnons(readings: list[Reading], magnons: int | None) -> None:
    held = [part.state.sector.magnons for reading in readings for part in reading.main_parts]
    if magnons is not None and magnons not in held:
        raise InputError(f"the state has k = {held[0]}, not {magnons}; leave out the magnons (-k)")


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
    """Find the solution of the Bethe equations to which a state of your own belongs.

    The state's energy, momentum and spin select some solutions. The one with a fidelity of at least 0.999 is the
    answer. Where the states are too large for an overlap, the conserved charges alone decide, and the verdict says so.

    The state may be mixed over S^z and over degenerate levels. If it is an eigenstate only after a usual change of
    basis, such as Marshall's sign or another order of the sites, the verdict and `basis_changes` say which.

    Args:
        chain: The chain of which it should be an eigenstate.
        state: A `State`, a `MatrixProduct`, a file, a state of Qiskit, QuTiP, TeNPy or quimb, all d^n amplitudes in
            the order of `numpy.kron`, or the D amplitudes of a sector. The digit 0 is the spin up.
        magnons: The sector of D amplitudes. By default it is floor(s n). The other forms show their own.
        content: For an SU(N) ring, how often each digit occurs. It names the sector in place of `magnons`.
        digits: The number of decimal digits to which the solution is right.
        limit: The longest list of solutions that may be computed.
        workers: The number of processes for such a list, as in `solve_all`.

    Returns:
        The verdict, with the solution if there is one. A state that is no Bethe state raises no error.

    Raises:
        InputError: If the state cannot be read or does not fit the chain, or the list that it needs is past `limit`.
        ConvergenceError: If the solver fails on the solutions near the state's energy.

    Example:
        Exact diagonalisation gives a vector, and `identify` its roots ±1/sqrt(12).

        >>> import bethevqe as bv
        >>> chain = bv.XXX(4)
        >>> _, vectors = bv.exact_spectrum(chain)
        >>> found = bv.identify(chain, vectors[:, 0])
        >>> found.solution.to_numpy().real.round(6).tolist()
        [-0.288675, 0.288675]
    """
    chain, magnons = in_sector(as_chain(chain), magnons, content)
    sector = chain.sector(magnons)
    options = SolverOptions(
        whole_number("digits", digits, 1),
        whole_number("the limit", limit, 1),
        None if workers is None else whole_number("workers", workers, 1),
    )
    state = loaded(state, sector)
    sector_vector = isinstance(state, np.ndarray) and state.size == sector.dimension
    parts = given_parts(state, sector)
    if chain.has_content and all(has_amplitudes(part.state) for part in parts):
        parts = heaviest_first(each for part in parts for each in content_parts(part))

    as_given = measured(chain, parts)
    changed = in_better_basis(chain, as_given, sector_vector)
    _require_magnons([as_given, changed] if changed else [as_given], magnons)
    if changed and (match := _matched(chain, changed, options)).is_eigenstate:
        return _identification(chain, changed, match)
    return _identification(chain, as_given, _matched(chain, as_given, options))
