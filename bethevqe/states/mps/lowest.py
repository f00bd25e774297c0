"""The lowest solution of a sector as a truncated matrix product, where it has too many roots for an exact one.

The DMRG knows nothing of the roots. Their exact energy tells it how far it has still to go, and afterwards bounds its
error (low_levels.py). A state of a doublet is separated from its partner by a symmetry (doublets.py).
"""

import dataclasses
import functools

import numpy as np

from bethevqe.errors import TooLarge
from bethevqe.hilbert.dmrg.mixed_form import ROUNDING_WEIGHT, Truncation
from bethevqe.hilbert.dmrg.sweeps import Dmrg, spread_evenly, with_any_ends
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.runtime.memory import memory_limit, require_memory
from bethevqe.runtime.progress import stage, task
from bethevqe.runtime.threads import one_thread
from bethevqe.solver.solution import Solution
from bethevqe.states.mps import mpo
from bethevqe.states.mps.blocks import schmidt_form
from bethevqe.states.mps.doublets import doublet_symmetry
from bethevqe.states.mps.low_levels import LowLevels, low_levels
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.mps.mixed import schmidt_sites

_WANTED_ERROR = 1e-8  # of the fidelity. An observable's error goes as its square root
_MOST_ERROR = 0.05  # a state with a weaker bound is refused
_LEAST_GAP = 1e-8  # below it, the rounding of an energy alone would spoil the bound
_MOST_WORK = 1.5e10  # as `Dmrg` counts it: some 40 seconds on one core
_DOUBLET_WORK_SHARE = 0.1  # on a ring, where adding the state to its shifted copy then takes the rest

_ROUGH = Truncation(least_weight=1e-14, bond_dimension=8)  # for comparing the starts
_ROUGH_SWEEPS = 6
_FIRST_BOND_DIMENSION = 32
_LEAST_GROWTH = 1.2  # of the bond dimension, for which more sweeps are worth their time
_KRYLOV_VECTORS = (6, 20)  # as a rule, and where the sweeps converge slowly, as they do for a few heavy magnons

# What a sweep may leave of E - E0, to count as quick, or as of any use.
_QUICK = 0.25
_USEFUL = 0.9
_MOST_USELESS_SWEEPS = 4
# A truncation that discards the weight w at each bond was seen to cost an energy of about 2 n w |h|, for the bond h.
_TRUNCATION_COST = 20  # so it is to blame for an E - E0 of up to this many n w |h|
_LEAST_WEIGHT_SHARE = 1e-3  # after the sweeps, dropping weights below this share of (E - E0) / n |h| adds little to E

_BYTES_PER_ENTRY = 24  # of n d^2 chi^2: the blocks' operators and the state's copies, which S^z leaves mostly empty


def _starts(chain: Chain, magnons: int) -> list[list[int]]:
    """Return the ditstrings that the DMRG starts from: one for each kind of order that the lowest state may have."""
    sites = chain.sites
    top = chain.levels - 1
    flipped_spins, rest = divmod(magnons, top)
    starts = [spread_evenly(sites, magnons)]
    if not chain.su2:
        neel = [top * digit for digit in spread_evenly(sites, flipped_spins)]
        if rest:
            neel[neel.index(0)] = rest
        droplet = sorted(neel)
        starts += [neel, neel[::-1], droplet, droplet[::-1], np.roll(droplet, (flipped_spins - sites) // 2).tolist()]
    if any(chain.fields or ()):
        starts += with_any_ends(sites, chain.levels, magnons)
    for digits in starts:
        if all(2 * digit == top for digit in digits):  # the sweeps would keep its parity under the flip of all spins
            digits[0] += 1
            digits[1] -= 1
    return [list(digits) for digits in dict.fromkeys(map(tuple, starts))]


def _best_start(levels: LowLevels) -> Dmrg:
    """Sweep each start a few times at a small bond dimension, and return the lowest."""
    chain = levels.solution.chain
    runs = [Dmrg(chain.bonds(), digits, levels.penalty) for digits in _starts(chain, levels.solution.sector.magnons)]
    for run in runs:
        for _ in range(_ROUGH_SWEEPS):
            run.sweep(_ROUGH)
    return min(runs, key=lambda run: run.energy)


def _energy_scale(chain: Chain) -> float:
    """Return n |h|, for the bond h."""
    return chain.sites * float(np.linalg.norm(chain.bonds().bulk, 2))


def _bytes(sector: Sector, bond_dimension: int) -> int:
    return _BYTES_PER_ENTRY * sector.sites * (sector.levels * bond_dimension) ** 2


def _converge(run: Dmrg, levels: LowLevels, wanted_excess: float, most_work: float) -> None:
    """Sweep until E - E0 is small enough, stops falling, or the work is used up. Double the bonds as needed."""
    sector = levels.solution.sector
    scale = _energy_scale(levels.solution.chain)
    largest_in_memory = int((memory_limit() / _bytes(sector, 1)) ** 0.5)
    truncation = _ROUGH._replace(bond_dimension=_FIRST_BOND_DIMENSION)
    usual_vectors, more_vectors = _KRYLOV_VECTORS
    vectors = usual_vectors
    useless_sweeps = 0
    with task("sweeps of the DMRG") as advance:
        while run.energy - levels.energy > wanted_excess and useless_sweeps < _MOST_USELESS_SWEEPS:
            excess_before = run.energy - levels.energy
            work_before = run.work
            discarded = run.sweep(truncation, vectors)
            advance()
            excess = run.energy - levels.energy
            sweeps_left = (most_work - run.work) / (run.work - work_before)
            if sweeps_left < 1:
                return

            is_quick = excess < _QUICK * excess_before
            is_useful = excess < _USEFUL * excess_before
            is_truncated = excess < _TRUNCATION_COST * scale * discarded
            is_full = run.state.bond_dimension >= truncation.bond_dimension
            useless_sweeps = 0 if is_useful else useless_sweeps + 1
            vectors = usual_vectors if is_quick or is_truncated else more_vectors
            if is_full and not is_quick and (is_truncated or not is_useful):
                # The work grows as the cube of the bond dimension. The first sweep fills the bonds, at half the work.
                growth = min(2, (sweeps_left / 1.6) ** (1 / 3), largest_in_memory / truncation.bond_dimension)
                if growth >= _LEAST_GROWTH:
                    truncation = truncation._replace(bond_dimension=int(growth * truncation.bond_dimension))
                    useless_sweeps = 0
                elif is_truncated:
                    return


def _product_of(run: Dmrg, sector: Sector) -> MatrixProduct:
    return MatrixProduct(sector, schmidt_sites(run.state))


def _lowered(state: MatrixProduct, least_weight: float) -> MatrixProduct:
    sector = state.sector
    blocks = schmidt_form(mpo.lowered(sector, state.blocks), least_weight**0.5)
    return MatrixProduct(Sector(sector.sites, sector.magnons + 1, sector.spin), blocks)


def _require_gap(gap: float) -> None:
    if gap < _LEAST_GAP:
        raise TooLarge(
            f"another level lies within {_LEAST_GAP:g} of this one, and no symmetry that we know tells the two apart. "
            "Take a shorter chain, or split them by boundary fields or a twist"
        )


@functools.lru_cache(maxsize=2)  # a circuit's check and its fit ask for the same state
@stage("the lowest state by the DMRG")
def lowest_product(solution: Solution, lower: int = 0) -> MatrixProduct:
    """Return the state of a sector's lowest solution, or a descendant, with its `fidelity_error`.

    Raises:
        TooLarge: If the solution is not the lowest, or no useful bound on the error was reached. The message is a
            clause that says why.
    """
    chain = solution.chain
    sector = solution.sector
    require_memory(_bytes(sector, 2 * _FIRST_BOND_DIMENSION), "the DMRG")
    levels = low_levels(solution)
    _require_gap(levels.outer_gap)

    with one_thread():
        run = _best_start(levels)
        symmetry = doublet_symmetry(levels, _product_of(run, sector))
        gap = levels.outer_gap if symmetry else levels.first_gap
        _require_gap(gap)
        most_work = _MOST_WORK
        if symmetry and not chain.has_ends:
            most_work *= _DOUBLET_WORK_SHARE
        _converge(run, levels, _WANTED_ERROR * gap, most_work)

        state = _product_of(run, sector)
        if symmetry or lower:
            # In a doublet, part of E - E0 is the splitting, which is no error.
            excess = run.energy - levels.lowest[-1].float_energy
            least_weight = max(_LEAST_WEIGHT_SHARE * excess / _energy_scale(chain), ROUNDING_WEIGHT)
            if symmetry:
                state = symmetry.without_partner(state, least_weight)
            for _ in range(lower):
                state = _lowered(state, least_weight)
            state = MatrixProduct(state.sector, schmidt_form(state.blocks))  # the truncation has turned the bases

        error = levels.excess(state) / gap
        if symmetry:
            error += symmetry.partner_weight(state)
    if not error <= _MOST_ERROR:
        raise TooLarge(
            f"the DMRG reached the bond dimension {max(state.bond_dimensions)}, where the gap of {gap:.2g} shows only "
            f"a fidelity of {max(0, 1 - error):.2f}. Take a shorter chain, or an open one"
        )
    return dataclasses.replace(state, fidelity_error=error).checked(chain.bonds(), solution.float_energy)
