"""Which Bethe state is this? The conserved charges of a vector select solutions, and the overlap decides."""

from collections.abc import Sequence

import numpy as np

from bethevqe.errors import InputError, whole_number
from bethevqe.hilbert.contents import ContentSector
from bethevqe.identification.by_charges import match_by_charges
from bethevqe.identification.by_overlap import can_overlap, match_by_overlap
from bethevqe.identification.candidates import SolverOptions, chain_of_state
from bethevqe.identification.match import EXACT_VARIANCE, LEAST_FIDELITY, NO_EIGENSTATE, Match
from bethevqe.identification.readings import Reading, in_better_basis, measured, spectral_width
from bethevqe.identification.result import Identification
from bethevqe.models.base import Chain, in_sector
from bethevqe.runtime.progress import stage
from bethevqe.solver.limits import DEFAULT_LIMIT
from bethevqe.solver.solution import Solution
from bethevqe.states.base import SectorState
from bethevqe.states.reading.basis_changes import has_amplitudes
from bethevqe.states.reading.given import given_parts, loaded
from bethevqe.states.reading.parts import content_parts, heaviest_first
from bethevqe.states.symmetries import highest_weight


def _match(chain: Chain, reading: Reading, options: SolverOptions) -> Match:
    """Compare a state with the solutions, unless its variance already rules them all out."""
    # A fidelity F with one level leaves a variance of at most (1 - F) W^2, where W is the width of the spectrum.
    most_variance = (1 - LEAST_FIDELITY) * spectral_width(chain, reading.parts) ** 2 + EXACT_VARIANCE
    if reading.variance > most_variance:
        return Match(NO_EIGENSTATE)
    if all(can_overlap(part.state) for part in reading.main_parts):
        return match_by_overlap(chain, reading, options)
    return match_by_charges(chain, reading, options)


def _lowerings(solution: Solution, state: SectorState) -> int:
    """Return how many steps lead from a solution's state down to a state of its multiplet."""
    top = solution.sector
    sector = state.sector
    if not (isinstance(top, ContentSector) and isinstance(sector, ContentSector)):
        return sector.magnons - top.magnons
    raised = highest_weight(solution.chain, state)
    if raised is not None:
        return raised.steps
    # Each step changes two counts by 1.
    return int(np.abs(np.subtract(top.content, sector.content)).sum()) // 2


def _full_verdict(chain: Chain, reading: Reading, match: Match) -> str:
    """Add to a verdict what was done to the state, or what else may explain it."""
    if reading.changes:
        changes = " and ".join(change.words for change in reading.changes)
        return f"{match.verdict}, after {changes}"
    if match.is_eigenstate:
        return match.verdict
    if not reading.is_in_one_sector:
        return f"{match.verdict}; it lies in several sectors"
    if not chain.has_ends and not has_amplitudes(reading.parts[0].state):  # so it could not be unfolded
        return f"{match.verdict}; if its sites are in TeNPy's folded order, sort them with permute_sites first"
    return match.verdict


def _identification(chain: Chain, reading: Reading, match: Match) -> Identification:
    heaviest = reading.parts[0].state
    chain = chain_of_state(chain, heaviest)
    return Identification(
        chain=chain,
        sector=chain.sector(heaviest.sector.magnons),
        verdict=_full_verdict(chain, reading, match),
        energy=reading.energy,
        variance=reading.variance,
        solution=match.solution,
        lower=0 if match.solution is None else _lowerings(match.solution, heaviest),
        fidelity=match.fidelity,
        components=tuple((solution, weight) for solution, weight in match.components),
        basis_changes=tuple(change.name for change in reading.changes),
        sectors=tuple((part.state.sector, part.weight) for part in reading.main_parts),
    )


def _require_magnons(readings: Sequence[Reading], magnons: int | None) -> None:
    """Refuse a number of magnons that the state has in none of these bases."""
    held = [part.state.sector.magnons for reading in readings for part in reading.main_parts]
    if magnons is not None and magnons not in held:
        raise InputError(f"the state has k = {held[0]}, not {magnons}; leave out the magnons (-k)")


@stage("identifying the state")
def identify(
    chain: Chain,
    state: object,
    magnons: int | None = None,
    *,
    content: Sequence[int] | str | None = None,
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
    chain, magnons = in_sector(chain, magnons, content)
    sector = chain.sector(magnons)
    options = SolverOptions(
        digits=whole_number("digits", digits, 1),
        limit=whole_number("the limit", limit, 1),
        workers=None if workers is None else whole_number("workers", workers, 1),
    )
    state = loaded(state, sector)
    is_sector_vector = isinstance(state, np.ndarray) and state.size == sector.dimension
    parts = given_parts(state, sector)
    if chain.has_content and all(has_amplitudes(part.state) for part in parts):
        parts = heaviest_first(each for part in parts for each in content_parts(part))

    as_given = measured(chain, parts)
    changed = in_better_basis(chain, as_given, is_sector_vector)
    _require_magnons([as_given] if changed is None else [as_given, changed], magnons)
    if changed is not None:
        match = _match(chain, changed, options)
        if match.is_eigenstate:  # a change that merely lowers the variance is not reported
            return _identification(chain, changed, match)
    return _identification(chain, as_given, _match(chain, as_given, options))
