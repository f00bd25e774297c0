"""The check of an XXZ chain's special solutions. There the Bethe equations read 0 = 0, so Baxter's is the check."""

import dataclasses
from collections.abc import Sequence

import mpmath

from bethevqe.equations.digits import LEAST_DIGITS
from bethevqe.models.couplings import NO_SHIFT, Couplings
from bethevqe.models.xxz import XXZ, as_xxz
from bethevqe.runtime.arithmetic import precision
from bethevqe.solver.checks import Charges, described_solution, passed_residual
from bethevqe.solver.decimals import SPARE_DIGITS
from bethevqe.solver.solution import Nearby, Solution
from bethevqe.solver.written_roots import Wave, WrittenRoot, in_order, roots_as_written, written_root, written_waves
from bethevqe.solver.xxz.transfer.system import system_at

# The working digits of the check, beyond the solution's. The coefficients of its polynomials spread over a few decades
# for each site.
_GUARD_DIGITS = 50
_DIGITS_PER_SITE = 3


def _baxter_residual(chain: XXZ, roots: Sequence[WrittenRoot], digits: int) -> float:
    """Return the residual of Baxter's equation, or raise FailedCheck."""
    with precision(max(digits, LEAST_DIGITS) + _GUARD_DIGITS + _DIGITS_PER_SITE * chain.sites):
        system = system_at(chain, len(roots), NO_SHIFT)
        waves = written_waves(roots, system.couplings)
        return passed_residual(system.defect(system.zeros_of(waves)), digits)


def special_solution(chain: XXZ, waves: Sequence[Wave], charges: Charges, digits: int, nearby: Nearby) -> Solution:
    """Return the limit of the regular solutions at `nearby` couplings, from the limits of their z_j and charges."""
    places = max(digits, LEAST_DIGITS) + 2 * SPARE_DIGITS
    couplings = Couplings(chain)
    roots = in_order(chain, (written_root(couplings, z, places, places) for z in waves))
    return described_solution(
        chain,
        roots,
        charges,
        digits,
        residual=_baxter_residual(chain, roots, digits),
        singular=any(mpmath.isinf(root.p) for root in roots),
        special=True,
        nearby=nearby,
    )


def rechecked_special(solution: Solution, digits: int) -> Solution:
    """Return a stored special solution, without its names, if it passes its check at so many digits."""
    residual = _baxter_residual(as_xxz(solution.chain), roots_as_written(solution), digits)
    return dataclasses.replace(solution, residual=residual, digits=digits, label=None, configuration=None)
