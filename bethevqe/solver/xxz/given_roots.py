"""A user's rough roots on an XXZ chain: their z_j, and how far they are from solving the Bethe equations."""

from collections.abc import Sequence

import flint
import mpmath
import numpy as np

from bethevqe.equations.logarithms import without_whole_turns
from bethevqe.equations.precise import Equations, newton_step
from bethevqe.equations.strings import find_strings
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import digits_held, precision, to_flint
from bethevqe.solver.xxz.refine import Root, without_string

_GUARD_DIGITS = 50  # working digits beyond those that the given numbers hold
_MOST_DECAY = 150  # |Im p|. It is infinite at the roots ±is, and this keeps their z and its square within doubles
_TYPED_STRING_GAP = 0.02  # within which roots that were typed to a few digits count as a string
_STRETCH = 1e-9  # of the imaginary parts, so that no string is exact


def _exactly(numbers: Sequence[Root]) -> list[flint.acb]:
    return [to_flint(mpmath.mpmathify(number)) for number in numbers]


def waves_of_roots(chain: XXZ, roots: Sequence[Root]) -> list[flint.acb]:
    """Return z = sh(u + is) / sh(u - is) for each root. For u = ±is it is just very large or very small."""
    exact = _exactly(roots)
    with precision(digits_held(exact) + _GUARD_DIGITS):
        off_the_poles = flint.arb(10) ** -flint.ctx.dps
        couplings = Equations.of(chain).couplings
        return [couplings.wave(u + off_the_poles) for u in exact]


def waves_of_momenta(momenta: Sequence[Root]) -> list[flint.acb]:
    """Return z = exp(ip) for each momentum."""
    exact = _exactly(momenta)
    with precision(digits_held(exact) + _GUARD_DIGITS):
        bounded = [flint.acb(p.real, max(-_MOST_DECAY, min(_MOST_DECAY, p.imag))) for p in exact]
        return [(flint.acb(0, 1) * p).exp().mid() for p in bounded]


def longest_step_in_u(chain: XXZ, roots: np.ndarray) -> float:
    """Return the largest move in u of one Newton step, on a chain whose unknowns are the z_j."""
    steps_of_log_z = newton_step(chain, roots)
    if not np.isfinite(steps_of_log_z).all():
        return float(np.abs(steps_of_log_z).max())
    with np.errstate(all="ignore"):  # at infinity z does not move with u, and at ±is it has a pole
        steps = np.abs(steps_of_log_z / chain.log_wave_slopes(roots))
    return float(np.nan_to_num(steps, nan=np.inf).max())


def mismatch_of_strings(chain: XXZ, roots: np.ndarray) -> float:
    """On the XXX ring, return the largest |log(left / right)| among the products of the equations over each string.

    A string's own gaps cancel in these products, and no Newton step is needed, so they serve long chains too.
    """
    outside_singular_string = without_string(chain, list(roots))
    equations = Equations.of(chain, singular=outside_singular_string is not None)
    if outside_singular_string is not None:
        roots = np.array(outside_singular_string, complex)
    with np.errstate(all="ignore"):
        defects = equations.logarithmic(roots + 1j * _STRETCH * roots.imag)[0]
    for members in find_strings(roots, _TYPED_STRING_GAP):
        defects[members] = defects[members].sum()
    worst = np.abs(without_whole_turns(defects)).max(initial=0)
    return float(worst) if np.isfinite(worst) else np.inf
