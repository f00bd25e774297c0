"""Notes for a user who may take the lowest solutions of one sector for the lowest levels of the chain."""

import math

from bethevqe.errors import ConvergenceError, InputError, notice
from bethevqe.models.base import Chain
from bethevqe.runtime.attempts import log_failure
from bethevqe.solver.comparing import SAME_LEVEL
from bethevqe.solver.solution_lists import Spectrum
from bethevqe.solver.spectrum import solve_all

# A note is worth diagonalising every sector only while that is quick: up to this D d^2, and this d.
_MOST_WORK = 30_000
_LARGEST_SITE = 8


def _ground_state_is_in_default_sector(chain: Chain) -> bool:
    """Tell whether the chain is an antiferromagnet whose ground state is known to have the least |S^z|."""
    antiferromagnet = chain.su2 or (chain.has_spin_flip and chain.delta > -1)
    # An odd number of higher spins is frustrated, and its ground state may have a larger spin.
    unfrustrated = chain.sites % 2 == 0 or chain.levels == 2 or chain.has_content
    return antiferromagnet and unfrustrated


def note_unless_ground_state(chain: Chain, energy: float) -> None:
    """Give a notice if the lowest solution of the default sector is not the chain's ground state, or may not be."""
    if _ground_state_is_in_default_sector(chain):
        return
    work = chain.sector().dimension * chain.levels**2
    if work > _MOST_WORK or chain.levels > _LARGEST_SITE or chain.has_content:
        notice("this is the lowest solution of its sector; `bethevqe levels` compares the sectors")
        return
    from bethevqe.models.hamiltonian import exact_spectrum  # quicker than the solver here, and a note needs no roots

    def bottom(magnons: int) -> float:
        energies, _ = exact_spectrum(chain, magnons, count=1)
        return float(energies[0].round(10))  # so that of two equal sectors the first is named

    ground_energy, magnons = min((bottom(magnons), magnons) for magnons in chain.sector_names())
    if ground_energy < energy - 1e-8:
        notice(
            f"this is not the chain's ground state: -k {magnons} has the energy {ground_energy:.10g}. "
            "See `bethevqe levels`"
        )


def descendants_note(spectrum: Spectrum) -> str | None:
    """Say so if descendants, which have no finite roots, lie below or between the lowest solutions of a sector."""
    chain = spectrum.chain
    magnons = spectrum.sector.magnons
    if not (chain.has_spin_multiplets and magnons and len(spectrum) > 1):
        return None
    try:
        higher_spin = solve_all(chain, magnons - 1, lowest=1, workers=1)
    except (InputError, ConvergenceError) as error:  # a note must not cost the result
        log_failure("looking for descendants among the solutions", error)
        return None
    energy = min(higher_spin.energies, default=math.inf)
    if energy > spectrum.energies[-1] - SAME_LEVEL:
        return None
    return (
        f"these all have the total spin {chain.spin * chain.sites - magnons}. Descendants of a higher one lie among "
        f"them, from the energy {energy:.10g}; `bethevqe levels` lists both"
    )
