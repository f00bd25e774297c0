"""From the z_j = exp(i p_j) of a solution to a checked Solution, with one fixed representative of each root."""

import cmath
import dataclasses
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import flint
import mpmath
import numpy as np

from bethevqe.errors import ConvergenceError
from bethevqe.io.numbers import to_mpc
from bethevqe.models.couplings import Couplings
from bethevqe.models.trigonometric import WaveEquations
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import decades, precision, rounded_roots, to_flint
from bethevqe.solver.solution import LEAST_DIGITS, NEAR_EXACT, SPARE_DIGITS, Solution, reported_residual, rounded
from bethevqe.solver.transfer.system import Transfer

Wave: TypeAlias = flint.acb | None  # None is z = infinity, the root is
Root = tuple[mpmath.mpc, mpmath.mpc]  # u and p

_I = flint.acb(0, 1)
_INFINITE = 70  # decades from the z of u = infinity; WaveEquations resolves fewer
_INF = mpmath.inf


def _rounded(number: flint.acb, digits: int) -> mpmath.mpc:
    return to_mpc(rounded(number.real, digits), rounded(number.imag, digits))


def _log(number: flint.acb, digits: int) -> flint.acb:
    """Return the logarithm, with +pi for what is negative to within rounding."""
    on_axis = decades(number.imag) < decades(number) - digits
    return (flint.acb(number.real) if on_axis else number).mid().log()


def _root(couplings: Couplings, z: Wave, digits: int, infinite: int) -> Root:
    """Return u with -pi/2 < Im g u <= pi/2, and p with 0 <= Re p < 2 pi."""
    s, g = couplings.spin, couplings.g
    if z is None or z == 0:
        sign = 1 if z is None else -1
        return mpmath.mpc(0, sign * s), to_mpc(rounded(flint.arb.pi() / 2, digits), -sign * _INF)
    p = _rounded(-_I * _log(-z, digits) + flint.arb.pi(), digits)
    p = to_mpc(mpmath.mp.zero, p.imag) if z.real > 0 and decades(z.imag) < decades(z) - digits else p
    turn = (_I * g * s).exp()
    above, below = z * turn - 1 / turn, z / turn - turn
    if decades(couplings.norm(z, 1)) < -infinite:
        sign = 1 if g == 0 or decades(above) >= decades(below) else -1
        return mpmath.mpc(0, -sign * math.copysign(1, g.imag) * _INF) if couplings.delta.real > 1 else mpmath.mpc(
            sign * _INF
        ), p
    return _rounded(_I * s * (z + 1) / (z - 1) if g == 0 else _log(above / below, digits) / (2 * g), digits), p


def _place(root: Root) -> tuple[float, ...]:
    u, p = complex(root[0]), complex(root[1])
    return round(u.real, 12), round(u.imag, 12), round(-p.real, 12), p.imag


def _representative(couplings: Couplings, z: Wave, digits: int, infinite: int) -> Root:
    """On an open chain, take of u and -u the one with the larger real part, or else imaginary part."""
    mirror = flint.acb(0) if z is None else None if z == 0 else (1 / z).mid()
    return max((_root(couplings, wave, digits, infinite) for wave in (z, mirror)[: 1 + couplings.open]), key=_place)


def waves_of(solution: Solution, couplings: Couplings) -> list[Wave]:
    """Return the z_j of a solution as it is written: from each u, or from p where u is infinite or names nothing."""
    waves: list[Wave] = []
    for u, p in zip(solution.roots, solution.momenta, strict=True):
        if mpmath.isinf(p):
            waves.append(None if p.imag < 0 else flint.acb(0))
        else:
            by_momentum = mpmath.isinf(u) or couplings.delta == -1
            waves.append((_I * to_flint(p)).exp().mid() if by_momentum else couplings.wave(to_flint(u)))
    return waves


def zeros_of(transfer: Transfer, waves: Sequence[Wave]) -> list[flint.acb]:
    """Return the zeros of Q in the variable of `Transfer`."""
    return [transfer.zero(1, 0) if z is None else transfer.zero(z) for z in waves]


def _described(chain: XXZ, roots: list[Root], energy: flint.acb, turn: complex, digits: int, **flags: Any) -> Solution:
    """Return a solution whose residual is still to be found. `turn` is the product of the z_j."""
    roots, promised = sorted(roots, key=_place), max(digits, LEAST_DIGITS)
    if not decades(energy.imag) < decades(1 + abs(energy)) - promised:
        raise ConvergenceError("the roots fail their check: their energy is not real")
    momenta = [p for _, p in roots]
    momentum = round((cmath.phase(turn) * chain.sites - len(roots) * chain.twist) / (2 * math.pi)) % chain.sites
    on_axis = [p for p in momenta if p.imag and not mpmath.isinf(p) and abs(math.sin(p.real)) < 1e-15]
    return Solution(
        chain=chain,
        roots=tuple(u for u, _ in roots),
        energy=rounded(energy.real, promised + 1),
        momentum=momentum if chain.fields is None else None,
        residual=math.nan,
        digits=digits,
        singular=any(map(mpmath.isinf, momenta)),
        repeated=len({p._mpc_ for p in momenta}) < len(momenta),
        strings=sum(bool(p.imag) for p in momenta) > len(on_axis) * (chain.fields is not None),
        boundary=chain.fields is not None and bool(on_axis),
        infinite=any(mpmath.isinf(u) for u, _ in roots),
        stored_momenta=tuple(momenta),
        **flags,
    )


def written_digits(solution: Solution) -> int:
    """Return a precision that holds all digits of a solution, with some to spare."""
    held = max((part.bc for u in (*solution.roots, *solution.momenta) for part in (u.real, u.imag)), default=0)
    return max(int(held * 0.302), solution.digits, LEAST_DIGITS) + 20


def rechecked(solution: Solution) -> Solution:
    """Evaluate the residual on the roots as they are written, and refuse the solution if that is too large."""
    chain, promised = solution.chain, max(solution.digits, LEAST_DIGITS)
    with precision(written_digits(solution) + 3 * chain.sites * solution.special):
        equations = WaveEquations(chain)
        waves = waves_of(solution, equations.couplings)
        if solution.special:
            transfer = Transfer(equations.couplings, len(waves))
            residual = transfer.defect(zeros_of(transfer, waves))
        else:
            defects = [abs(left - right) / (abs(left) + abs(right)) for left, right in equations.sides(waves)]
            residual = max(map(decades, defects), default=-math.inf)
    if not residual < -promised:
        raise ConvergenceError(f"the roots fail their check: the residual is 1e{residual:.0f}")
    return dataclasses.replace(solution, residual=reported_residual(residual))


def regular_solution(chain: XXZ, waves: Sequence[flint.acb], digits: int) -> Solution:
    """Return the solution of roots that have converged on the Bethe equations, unless they solve them trivially."""
    equations, rough = WaveEquations(chain), rounded_roots(waves)
    with precision(max((z.bits() for z in waves), default=0) * 302 // 1000 + max(digits, LEAST_DIGITS) + 20):
        couplings, lost = equations.couplings, equations.lost_by_root(waves)
        if not np.isfinite(lost).all() or equations.has_closed_string(rough, 0):
            raise ConvergenceError("the roots ran into an exact string")
        # Equal roots meet the same equation twice. On an open chain, so do u and -u, even where these are one root.
        keys = [z + 1 / z for z in waves] + [flint.acb(2), flint.acb(-2)] if couplings.open else list(waves)
        near = rounded_roots(keys)
        for j, m in np.argwhere(np.triu(np.abs(near[:, None] - near) < 1e-11 * np.abs(near), 1)):
            if decades(keys[j] - keys[m]) < -(LEAST_DIGITS + lost[j]):
                raise ConvergenceError("the solution near these roots is unphysical: it repeats a root")
        spare = max(digits, LEAST_DIGITS) + SPARE_DIGITS + math.log10(chain.sites)
        kept = (spare + lost + np.abs(np.log10(np.abs(rough)))).astype(int).tolist()
        roots = [_representative(couplings, z, own, _INFINITE) for z, own in zip(waves, kept, strict=True)]
        turn = complex(flint.acb(math.prod(waves)))
        near_exact = bool(lost.max(initial=0) >= NEAR_EXACT)
        return rechecked(_described(chain, roots, couplings.energy(waves), turn, digits, near_exact=near_exact))


def special_solution(
    chain: XXZ, waves: Sequence[Wave], energy: flint.acb, turn: complex, digits: int, nearby: Any
) -> Solution:
    """Return the limit of the regular solutions at `nearby` couplings, whose energy and product of z_j are given."""
    kept = max(digits, LEAST_DIGITS) + 2 * SPARE_DIGITS
    roots = [_representative(Couplings(chain), z, kept, kept) for z in waves]
    return rechecked(_described(chain, roots, energy, turn, digits, near_exact=False, special=True, nearby=nearby))
