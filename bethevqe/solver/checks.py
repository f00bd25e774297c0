"""From converged roots to a checked Solution. The residual is that of the numbers as they are written."""

import cmath
import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import flint
import mpmath
import numpy as np

from bethevqe.equations.newton import LEAST_DIGITS
from bethevqe.equations.precise import Equations
from bethevqe.errors import ConvergenceError
from bethevqe.io.formatting import mantissa_bits
from bethevqe.io.numbers import to_mpc
from bethevqe.models.couplings import NO_SHIFT, Couplings
from bethevqe.models.factors import singular_string
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import decades, precision, rounded_roots, to_flint
from bethevqe.solver.solution import NEAR_EXACT, SPARE_DIGITS, Nearby, Solution, identity, reported_residual, rounded
from bethevqe.solver.xxz.transfer.system import system_at

Wave: TypeAlias = flint.acb | None  # z = exp(ip). None is z = infinity, the root is
Root = tuple[mpmath.mpc, Any]  # u, and p unless it follows from u

_I = flint.acb(0, 1)
_INFINITE = 70  # decades from the z of u = infinity; Equations resolves fewer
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
        if couplings.delta.real > 1:
            return mpmath.mpc(0, -sign * math.copysign(1, g.imag) * _INF), p
        return mpmath.mpc(sign * _INF), p
    return _rounded(_I * s * (z + 1) / (z - 1) if g == 0 else _log(above / below, digits) / (2 * g), digits), p


def _place(root: Root) -> tuple[float, ...]:
    u, p = complex(root[0]), complex(root[1] or 0)
    return round(u.real, 12), round(u.imag, 12), round(-p.real, 12), p.imag, u.imag


def _representative(couplings: Couplings, z: Wave, digits: int, infinite: int) -> Root:
    """On an open chain, take of u and -u the one with the larger real part, or else imaginary part."""
    if not couplings.open:
        return _root(couplings, z, digits, infinite)
    mirror = flint.acb(0) if z is None else None if z == 0 else (1 / z).mid()
    if z is not None and mirror is not None and couplings.delta.real > -1:
        u = complex(couplings.rapidity(z))
        if 1e-9 < abs(u.real) < 1e9 and abs((complex(couplings.g) * u).imag) < 1.57:  # the choice is clear in doubles
            return _root(couplings, z if u.real > 0 else mirror, digits, infinite)
    return max((_root(couplings, wave, digits, infinite) for wave in (z, mirror)), key=_place)


def _waves(roots: Iterable[Root], couplings: Couplings) -> list[Wave]:
    waves: list[Wave] = []
    for u, p in roots:
        if mpmath.isinf(p):
            waves.append(None if p.imag < 0 else flint.acb(0))
        else:
            by_momentum = mpmath.isinf(u) or couplings.delta == -1
            waves.append((_I * to_flint(p)).exp().mid() if by_momentum else couplings.wave(to_flint(u)))
    return waves


def waves_of(solution: Solution, couplings: Couplings) -> list[Any]:
    """Return the z_j of a solution as it is written: from each u, or from p where u is infinite or names nothing."""
    return _waves(zip(solution.roots, solution.momenta, strict=True), couplings)


def written_digits(solution: Solution) -> int:
    """Return a precision that holds all digits of a solution, with some to spare."""
    numbers = (*solution.roots, *(solution.stored_momenta or ()))
    held = max((mantissa_bits(part) for u in numbers for part in (u.real, u.imag)), default=0)
    return max(int(held * 0.302), solution.digits, LEAST_DIGITS) + 20


def unknowns_of(solution: Solution) -> tuple[Equations, list[flint.acb]]:
    """Return the equations of a solution that is not special, and their unknowns as they are written."""
    equations = Equations.of(solution.chain, singular=solution.singular)
    with precision(written_digits(solution)):
        if not equations.in_u:
            return equations, waves_of(solution, equations.couplings)
        roots = list(solution.roots)
        for member in singular_string(float(solution.chain.spin)) if solution.singular else ():
            roots.remove(member)
        return equations, [to_flint(u) for u in roots]


def _repeats(chain: XXZ, numbers: Sequence[mpmath.mpc]) -> bool:
    return len(set(zip(chain.root_levels(len(numbers)), (x._mpc_ for x in numbers), strict=True))) < len(numbers)


def _in_order(chain: XXZ, roots: Iterable[Root]) -> list[Root]:
    """Sort the roots of each level."""
    roots = list(roots)
    pairs = zip(chain.root_levels(len(roots)), roots, strict=True)
    return [root for _, root in sorted(pairs, key=lambda pair: (pair[0], _place(pair[1])))]


def _described(chain: XXZ, roots: list[Root], energy: flint.acb, turn: complex, digits: int, **more: Any) -> Solution:
    """Return the solution of sorted roots. `turn` is the product of the z_j."""
    promised, momenta = max(digits, LEAST_DIGITS), [p for _, p in roots if p is not None]
    if not decades(energy.imag) < decades(1 + abs(energy)) - promised:
        raise ConvergenceError("the roots fail their check: their energy is not real")
    momentum = round((cmath.phase(turn) * chain.sites - chain.twist_phase(len(roots))) / (2 * math.pi)) % chain.sites
    bound = [p for p in momenta if chain.has_ends and p.imag and not mpmath.isinf(p) and abs(math.sin(p.real)) < 1e-15]
    keys = momenta or [u for u, _ in roots]
    return Solution(
        chain=chain,
        roots=tuple(u for u, _ in roots),
        energy=rounded(energy.real, promised + 1),
        momentum=None if chain.has_ends else momentum,
        digits=digits,
        repeated=_repeats(chain, keys),
        strings=sum(bool(key.imag) for key in keys) > len(bound),
        boundary=bool(bound),
        infinite=bool(momenta) and any(mpmath.isinf(u) for u, _ in roots),
        stored_momenta=None if chain.in_u and not momenta else tuple(momenta),
        **more,
    )


def _passed(residual: float, digits: int) -> float:
    """Return a residual, given by its logarithm, unless it is too large."""
    if not residual < -max(digits, LEAST_DIGITS):
        raise ConvergenceError(f"the roots fail their check: the residual is 1e{residual:.0f}")
    return reported_residual(residual)


def _require_distinct(equations: Equations, waves: Sequence[flint.acb], lost: np.ndarray) -> None:
    """Refuse z_j that solve the equations trivially: in a closed string, or by meeting the same one twice."""
    if equations.has_closed_string(rounded_roots(waves), 0):
        raise ConvergenceError("the roots ran into an exact string")
    # On an open chain u and -u are equal in this sense, even where they are one root.
    keys = [z + 1 / z for z in waves] + [flint.acb(2), flint.acb(-2)] if equations.chain.has_ends else list(waves)
    near = rounded_roots(keys)
    for j, m in np.argwhere(np.triu(np.abs(near[:, None] - near) < 1e-11 * np.abs(near), 1)):
        if decades(keys[j] - keys[m]) < -(LEAST_DIGITS + lost[j]):
            raise ConvergenceError("the solution near these roots is unphysical: it repeats a root")


def checked_solution(equations: Equations, unknowns: Sequence[flint.acb], digits: int) -> Solution:
    """Round the converged unknowns of a chain's equations, check what remains against them, and describe it."""
    chain, spare = equations.chain, max(digits, LEAST_DIGITS) + SPARE_DIGITS + int(math.log10(equations.chain.sites))
    with precision((max((x.bits() for x in unknowns), default=0) * 302 // 1000 + spare) // 10 * 10 + 20):
        couplings, lost = equations.couplings, equations.lost_by_root(unknowns)
        if not np.isfinite(lost).all():
            raise ConvergenceError("the roots form an exact string that is not the singular one")
        if equations.in_u:
            places = spare + int(lost.max(initial=0))
            roots: list[Root] = [(_rounded(u, places), None) for u in unknowns]
            written = [to_flint(u) for u, _ in roots]
            waves: list[Any] = [couplings.wave(u) for u in written]
            if not chain.six_vertex and _repeats(chain, [u for u, _ in roots]):
                raise ConvergenceError("the solution near these roots is unphysical: it repeats a root")
        else:
            _require_distinct(equations, unknowns, lost)
            kept = [int(spare + 1 + own + abs(decades(z))) for z, own in zip(unknowns, lost, strict=True)]
            roots = [_representative(couplings, z, own, _INFINITE) for z, own in zip(unknowns, kept, strict=True)]
            written = waves = _waves(roots, couplings)
        defects = [abs(left - right) / (abs(left) + abs(right)) for left, right in equations.sides(written)]
        waves = chain.carrying(waves)
        energy, turn = couplings.energy(waves), flint.acb(math.prod(waves)).mid()
        if equations.singular:
            string = singular_string(couplings.spin)
            energy += chain.energy([flint.acb(u) for u in string[1:-1]]) + couplings.energy_of_poles()
            turn *= (-1) ** (chain.levels - 1)
            roots += [(mpmath.mpc(u), None) for u in string]
            defects.append(abs((turn**chain.sites).mid() - 1) / 2)  # which is what makes it physical
        residual = _passed(max(map(decades, defects), default=-math.inf), digits)
        flags = {"singular": equations.singular, "near_exact": bool(lost.max(initial=0) >= NEAR_EXACT)}
        return _described(chain, _in_order(chain, roots), energy, complex(turn), digits, residual=residual, **flags)


def _special_residual(chain: XXZ, roots: Sequence[Root], digits: int) -> float:
    """Where the Bethe equations say 0 = 0, Baxter's equation is the check."""
    with precision(max(digits, LEAST_DIGITS) + 50 + 3 * chain.sites):
        system = system_at(chain, len(roots), NO_SHIFT)
        return _passed(system.defect(system.zeros_of(_waves(roots, system.couplings))), digits)


def special_solution(
    chain: XXZ, waves: Sequence[Wave], energy: flint.acb, turn: complex, digits: int, nearby: Nearby
) -> Solution:
    """Return the limit of the regular solutions at `nearby` couplings, whose energy and product of z_j are given."""
    kept, couplings = max(digits, LEAST_DIGITS) + 2 * SPARE_DIGITS, Couplings(chain)
    roots = sorted((_representative(couplings, z, kept, kept) for z in waves), key=_place)
    flags = {"singular": any(mpmath.isinf(p) for _, p in roots), "near_exact": False, "special": True}
    residual = _special_residual(chain, roots, digits)
    return _described(chain, roots, energy, turn, digits, residual=residual, nearby=nearby, **flags)


def functional_solution(equations: Equations, unknowns: Sequence[Wave], defect: float, digits: int) -> Solution:
    """Return a solution of a `Ring` at which the Bethe equations are 0 / 0. Its functional one has the `defect`."""
    chain, kept = equations.chain, max(digits, LEAST_DIGITS) + 2 * SPARE_DIGITS
    with precision(4 * kept):
        couplings = equations.couplings
        if equations.in_u:
            roots: list[Root] = [(_rounded(u, kept), None) for u in unknowns]
            waves = [None if u == 0.5j else couplings.wave(to_flint(u)) for u, _ in chain.carrying(roots)]
        else:
            roots, waves = [_representative(couplings, z, kept, kept) for z in unknowns], list(unknowns)
        loose, pairs = [z for z in waves if z is not None and z != 0], sum(z is None for z in waves)
        energy = couplings.energy(loose) + pairs * couplings.energy_of_poles()
        # In a nested ansatz, the roots of a level are poles to the next.
        singular = bool(pairs) or (
            equations.in_u and not equations.lost_digits([to_flint(u) for u, _ in roots]) < kept - 5
        )
        flags = {"singular": singular, "near_exact": False, "special": True, "residual": _passed(defect, digits)}
        return _described(
            chain, _in_order(chain, roots), energy, (-1) ** pairs * complex(math.prod(loose)), digits, **flags
        )


def rechecked(solution: Solution, digits: int) -> Solution:
    """Return a stored solution, without its names, if it passes its check at so many digits."""
    if not solution.special:
        again = checked_solution(*unknowns_of(solution), digits)
        if (solution.digits, identity(solution)) != (digits, identity(again)):
            return again
        # The way from u to z and back may round the last digit differently.
        written = {name: getattr(solution, name) for name in ("roots", "stored_momenta", "residual")}
        return dataclasses.replace(again, **written)
    residual = _special_residual(solution.chain, list(zip(solution.roots, solution.momenta, strict=True)), digits)
    return dataclasses.replace(solution, residual=residual, digits=digits, label=None, configuration=None)


def mirror_image(solution: Solution) -> Solution:
    """Return the solution of the XXX ring with the roots -u. It has the same equations, with their sides swapped."""
    roots = tuple(mpmath.mp.make_mpc(mpmath.libmp.mpc_neg(u._mpc_)) for u in reversed(solution.roots))
    momentum = solution.chain.mirrored_momentum(len(roots), solution.momentum or 0)
    return dataclasses.replace(solution, roots=roots, momentum=momentum)
