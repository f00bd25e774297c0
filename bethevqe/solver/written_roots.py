"""Between the solver's unknowns z = exp(ip), and the roots u and momenta p that a solution has written down.

The z are the better unknowns: they stay finite where u is infinite, and still differ at delta = -1, where all u are
i/2. But a physicist reads the u. A solution therefore holds both, each on a fixed branch so that equal solutions are
written alike.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import flint
import mpmath

from bethevqe.equations.digits import LEAST_DIGITS
from bethevqe.equations.precise import Equations
from bethevqe.io.formatting import mantissa_bits
from bethevqe.io.numbers import to_mpc
from bethevqe.models.base import Chain
from bethevqe.models.couplings import Couplings
from bethevqe.models.factors import singular_string
from bethevqe.runtime.arithmetic import DIGITS_PER_BIT, decades, precision, to_flint
from bethevqe.solver.decimals import rounded, rounded_complex
from bethevqe.solver.solution import Solution

Wave: TypeAlias = flint.acb | None  # z = exp(ip). None is z = infinity, the root u = is

_I = flint.acb(0, 1)
ORDER_DECIMALS = 12  # parts of roots that agree to so many decimals are equal for their order


class WrittenRoot(NamedTuple):
    """A root u and its momentum p. Where the unknowns are the u, the momentum is None, since it follows from u."""

    u: mpmath.mpc
    p: mpmath.mpc | None = None


def _log(number: flint.acb, digits: int) -> flint.acb:
    """Return the logarithm, with +i pi for what is negative to within rounding."""
    is_real = decades(number.imag) < decades(number) - digits
    if is_real:
        number = flint.acb(number.real)
    return number.mid().log()


def _momentum(z: flint.acb, digits: int) -> mpmath.mpc:
    """Return the p with z = exp(ip) and 0 <= Re p < 2 pi."""
    p = rounded_complex(-_I * _log(-z, digits) + flint.arb.pi(), digits)
    is_positive = z.real > 0 and decades(z.imag) < decades(z) - digits
    if is_positive:  # on the cut, where the logarithm gives Re p = 2 pi
        return to_mpc(mpmath.mp.zero, p.imag)
    return p


def _pole(couplings: Couplings, sign: int, digits: int) -> WrittenRoot:
    """Return the root u = sign i s, where z is infinite or 0. By convention its momentum has the real part pi/2."""
    p = to_mpc(rounded(flint.arb.pi() / 2, digits), -sign * mpmath.inf)
    return WrittenRoot(mpmath.mpc(0, sign * couplings.spin), p)


def _infinity(couplings: Couplings, sign: int) -> mpmath.mpc:
    """Return the u at which g u = sign infinity. It is imaginary for delta > 1, since g is."""
    if couplings.delta.real > 1:
        return mpmath.mpc(0, -sign * math.copysign(1, couplings.g.imag) * mpmath.inf)
    return mpmath.mpc(sign * mpmath.inf)


def _root(couplings: Couplings, z: Wave, digits: int, infinite_decades: int) -> WrittenRoot:
    """Return the u with -pi/2 < Im g u <= pi/2, from exp(2 g u) = (z e^(igs) - e^(-igs)) / (z e^(-igs) - e^(igs))."""
    if z is None:
        return _pole(couplings, 1, digits)
    if z == 0:
        return _pole(couplings, -1, digits)

    s = couplings.spin
    g = couplings.g
    p = _momentum(z, digits)
    phase = (_I * g * s).exp()
    numerator = z * phase - 1 / phase
    denominator = z / phase - phase
    if decades(couplings.norm(z, 1)) < -infinite_decades:
        sign = 1 if g == 0 or decades(numerator) >= decades(denominator) else -1
        return WrittenRoot(_infinity(couplings, sign), p)
    if g == 0:
        return WrittenRoot(rounded_complex(_I * s * (z + 1) / (z - 1), digits), p)
    return WrittenRoot(rounded_complex(_log(numerator / denominator, digits) / (2 * g), digits), p)


def place_in_order(root: WrittenRoot) -> tuple[float, ...]:
    """Order roots by Re u and then by Im u. Where the u are equal, as at delta = -1, the momenta decide."""
    u = complex(root.u)
    p = complex(root.p or 0)
    real, imag, momentum = (round(part, ORDER_DECIMALS) for part in (u.real, u.imag, -p.real))
    return real, imag, momentum, p.imag, u.imag


def _sign_is_clear(couplings: Couplings, u: complex) -> bool:
    """Tell whether doubles settle the sign of Re u: it is not near 0 or infinity, nor is u near its strip's edge."""
    return 1e-9 < abs(u.real) < 1e9 and abs((complex(couplings.g) * u).imag) < 1.57


def written_root(couplings: Couplings, z: Wave, digits: int, infinite_decades: int) -> WrittenRoot:
    """Return the root of a z, to so many digits. It is infinite if z lies within 10^-infinite_decades of that.

    On an open chain u and -u, or z and 1/z, are one root. It is written with the larger real part, or else the larger
    imaginary part.
    """
    if not couplings.open:
        return _root(couplings, z, digits, infinite_decades)
    if z is None or z == 0:
        both: list[Wave] = [None, flint.acb(0)]
    else:
        both = [z, (1 / z).mid()]
        if couplings.delta.real > -1:  # a short cut, which converts only one of the two
            u = complex(couplings.rapidity(z))
            if _sign_is_clear(couplings, u):
                both = both[:1] if u.real > 0 else both[1:]
    return max((_root(couplings, wave, digits, infinite_decades) for wave in both), key=place_in_order)


def in_order(chain: Chain, roots: Iterable[WrittenRoot]) -> list[WrittenRoot]:
    """Sort the roots of each level."""
    roots = list(roots)
    with_levels = zip(chain.root_levels(len(roots)), roots, strict=True)
    ordered = sorted(with_levels, key=lambda pair: (pair[0], place_in_order(pair[1])))
    return [root for _, root in ordered]


def _wave(root: WrittenRoot, couplings: Couplings) -> Wave:
    assert root.p is not None
    if mpmath.isinf(root.p):
        return None if root.p.imag < 0 else flint.acb(0)
    if mpmath.isinf(root.u) or couplings.delta == -1:
        return (_I * to_flint(root.p)).exp().mid()
    return couplings.wave(to_flint(root.u))


def written_waves(roots: Iterable[WrittenRoot], couplings: Couplings) -> list[Wave]:
    """Return the z of written roots: from each u, or from p where u is infinite or names nothing."""
    return [_wave(root, couplings) for root in roots]


def roots_as_written(solution: Solution) -> list[WrittenRoot]:
    """Return a solution's roots with their momenta."""
    return list(map(WrittenRoot, solution.roots, solution.momenta))


def waves_of(solution: Solution, couplings: Couplings) -> list[Wave]:
    """Return the z_j of a solution as it is written."""
    return written_waves(roots_as_written(solution), couplings)


def written_digits(solution: Solution) -> int:
    """Return a precision that holds all digits of a solution, with 20 to spare."""
    numbers = (*solution.roots, *(solution.stored_momenta or ()))
    bits = max((mantissa_bits(part) for number in numbers for part in (number.real, number.imag)), default=0)
    return max(int(bits * DIGITS_PER_BIT), solution.digits, LEAST_DIGITS) + 20


def unknowns_of(solution: Solution) -> tuple[Equations, list[flint.acb]]:
    """Return the equations of a solution that is not special, and their unknowns as they are written."""
    equations = Equations.of(solution.chain, singular=solution.singular)
    with precision(written_digits(solution)):
        if not equations.in_u:
            return equations, waves_of(solution, equations.couplings)
        roots = list(solution.roots)
        if solution.singular:  # its equations are those of the other roots
            for member in singular_string(float(solution.chain.spin)):
                roots.remove(member)
        return equations, [to_flint(u) for u in roots]
