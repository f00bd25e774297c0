"""Norms, overlaps and form factors of solutions: from their roots where a formula holds, and else from their states."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import flint
import numpy as np

from bethevqe.errors import ConvergenceError, InputError, instance_of, notice, one_of, whole_number, wrong_type
from bethevqe.io.ditstrings import parse_ditstring
from bethevqe.models.base import require_capability
from bethevqe.models.capabilities import Capability
from bethevqe.models.couplings import Couplings, Shift
from bethevqe.observables.determinants import BetheRoots, descendant_norm, wigner_eckart
from bethevqe.runtime.arithmetic import decades, precision
from bethevqe.runtime.progress import stage
from bethevqe.solver.comparing import same_solution
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.perturbed import Perturbed, flipped, is_regular, is_twists_limit
from bethevqe.states import elements
from bethevqe.states.bethe import lowered_sector
from bethevqe.states.mps.bethe_product import either_form
from bethevqe.states.reading.given import bra_and_ket

OPERATORS = {"Sz": 0, "S+": -1, "S-": 1}  # the magnons that each adds
# Steps of the couplings, from which a solution that is not regular is the limit. Doubles hold its roots safely at the
# first. The second is for a level that another comes near to, and is at the edge of what they hold.
_STEPS = (1e-5, 1e-7)
# The largest second difference over those steps. It is (step / scale)^2, so the limit's error is 3e-11 or less.
_CURVATURE = 1e-7
_NEARLY_ISOTROPIC = 0.02  # twice the step that `Perturbed` takes on its way to those couplings
_MORE_DIGITS = (0, 15, 45)
_AGREED = 1e-10


class NoFormula(InputError):
    """The roots do not give what is asked for. The message says why not."""


def evaluated(formula: Callable[..., Any], *sources: Perturbed) -> Any:
    """Return a formula of some solutions' `BetheRoots`, once two precisions agree, or 0 if it keeps falling with them.

    All but the first are moved by a hair, since the formulas are 0 / 0 where two solutions share a root.
    """
    lost, values = sum(source.lost_digits for source in sources), []
    for more in _MORE_DIGITS:
        places = 20 + 2 * lost + more
        digits = len(sources) * places + 10
        waves = [source.waves(digits) for source in sources]
        with precision(digits + lost + 20), stage("determinants"):
            arguments, hair = [], flint.acb(0.6, 0.8) / flint.arb(10) ** places
            for place, (source, own) in enumerate(zip(sources, waves, strict=True)):
                couplings = Couplings(source.equations.chain, source.equations.shift)
                arguments.append(BetheRoots(couplings, [(couplings.rapidity(z) + place * hair).mid() for z in own]))
            values.append(formula(*arguments).mid())
            if not values[-1].is_finite():
                break
            if len(values) > 1 and abs(values[-1] - values[-2]) <= _AGREED * abs(values[-1]):
                return values[-1]
    else:
        if abs(values[-1]) < 1e-20 * abs(values[-2]) or abs(values[-1]) < 1e-60:
            return flint.arb(0)
    raise NoFormula("the determinant does not settle as the precision is raised")


def _direction(solutions: Sequence[Solution]) -> Shift:
    """Return the shift of the couplings, with 1 as its largest part, along which these solutions of rings are limits.

    A special solution is one of a degenerate level, and is defined by the direction that it comes from. Every other
    one is the limit of a twist. So is a singular one beside delta = ±1, where a step of delta would cross that point.
    """
    shifts = {each.nearby.shift for each in solutions if each.nearby}
    twist_serves = all(map(is_twists_limit, solutions))
    nearly_isotropic = abs(abs(solutions[0].chain.delta) - 1) < _NEARLY_ISOTROPIC
    if twist_serves and (len(shifts) != 1 or nearly_isotropic):
        return 0, 1, 0, 0
    if len(shifts) != 1:
        raise NoFormula("the determinants are 0 / 0 at special solutions, and these are no limits from one direction")
    delta, twist = (part.real for part in shifts.pop()[:2])
    size = max(abs(delta), abs(twist))
    return delta / size, twist / size, 0, 0


def _limit(formula: Callable[..., Any], solutions: Sequence[Solution]) -> flint.arb:
    """Return f(0) = 3 f(t) - 3 f(2t) + f(3t) + O(t^3), where f(t) is the formula at couplings a step t away."""
    delta, twist, _, _ = _direction(solutions)
    for step in _STEPS:
        shifts = [(delta * step * multiple, twist * step * multiple, 0, 0) for multiple in (1, 2, 3)]
        near, middle, far = (evaluated(formula, *(Perturbed(each, shift) for each in solutions)) for shift in shifts)
        with precision(30):
            curvature = abs(near - 2 * middle + far).mid()
            limit = (3 * near - 3 * middle + far).mid()
            if curvature > _CURVATURE * max(flint.arb(1), near):
                continue
            # Where a symmetry makes the amplitude vanish, f is c t^2, and what is left of it here is of third order.
            return limit if limit > curvature / 100 else flint.arb(0)
    raise NoFormula("the determinant changes too fast beside these couplings to show its limit")


def from_roots(formula: Callable[..., Any], *solutions: Solution, twisted: bool, poles: bool = False) -> flint.arb:
    """Evaluate a formula at solutions. If one is not regular, `twisted` allows its limit from nearby couplings.

    That limit is always taken for a formula that has `poles` at some regular solutions.
    """
    chain = solutions[0].chain
    regular = all(map(is_regular, solutions))
    if chain.delta == -1:
        raise NoFormula("at delta = -1 the roots u name no state")
    if not regular and (not twisted or chain.has_ends):
        raise NoFormula("the determinants are 0 / 0 at a singular, repeated, infinite or special solution")
    try:
        if regular and not poles:
            return max(evaluated(formula, *map(Perturbed, solutions)), flint.arb(0))
        return _limit(formula, solutions)
    except ConvergenceError as error:
        raise NoFormula(f"the roots give no determinant: {error}") from None


def _first_that_serves(formula: Callable[[bool], Any], explicit: Callable[[], Any]) -> Any:
    """Try the formula at the chain's couplings, then the states, then the formula's limit from nearby couplings."""
    try:
        return formula(False)
    except NoFormula:
        try:
            return explicit()
        except InputError as refusal:
            try:
                return formula(True)
            except NoFormula as reason:
                raise InputError(f"{reason}, so the states are needed; but {refusal}") from None


def _lowerings(lower: Any) -> tuple[int, int]:
    if not isinstance(lower, Sequence) or len(lower) != 2:
        raise wrong_type("lower", lower, "a pair, for the bra and the ket, such as (1, 0)")
    return whole_number("lower", lower[0], 0), whole_number("lower", lower[1], 0)


def _twice_spin(solution: Solution) -> int:
    return (solution.chain.levels - 1) * solution.chain.sites - 2 * len(solution.roots)


def _magnons(solution: Solution, lower: int) -> int:
    return lowered_sector(solution.chain, solution.sector, lower).magnons


def _on_rings(bra: Any, ket: Any) -> tuple[Solution, Solution, bool]:
    """Return two solutions of rings that differ at most in their twist, and whether all spins had to be flipped."""
    if not (isinstance(bra, Solution) and isinstance(ket, Solution)):
        raise NoFormula("only solutions have determinants")
    first, second = bra.chain, ket.chain
    if not (first.six_vertex and second.six_vertex):
        raise NoFormula("we have determinants for XXX and XXZ chains alone")
    if first.has_ends or second.has_ends:
        raise NoFormula("we have no determinant between two states of an open chain")
    if (first.sites, first.spin, first.delta) != (second.sites, second.spin, second.delta):
        raise NoFormula("the determinants need two states of one length, one spin and one anisotropy")
    if max(_twice_spin(bra), _twice_spin(ket)) <= 0 and (bra.infinite or ket.infinite):
        try:
            return flipped(bra), flipped(ket), True
        except ConvergenceError as error:
            raise NoFormula(str(error)) from None
    return bra, ket, False


def log_norm(solution: Solution, *, lower: int = 0) -> float:
    """Return ln <u|u> for the unnormalised Bethe state |u> = B(u_1) ... B(u_k)|0>, by Gaudin's determinant.

    B is the entry (0, 1) of the monodromy matrix. On the XXX ring that is the product of the Lax operators
    L(u) = [[u + i S^z, i S^-], [i S^+, u - i S^z]]; docs/models.md has the other chains. No state vector is built.

    Args:
        solution: A solution of an XXX or XXZ chain.
        lower: How many times to apply the total S^- to |u> first.

    Returns:
        The natural logarithm of the squared norm.

    Raises:
        InputError: If the solution is singular, infinite or special, belongs to another model, or cannot be lowered
            so often.

    Example:
        One magnon of spin 1/2 has <u|u> = n (u^2 + 1/4)^(n - 1). On four sites the lowest has u = 0.

        >>> import bethevqe as bv
        >>> import math
        >>> magnon = bv.solve(bv.XXX(4), magnons=1)
        >>> round(math.exp(bv.log_norm(magnon)), 6)
        0.0625
    """
    instance_of("the solution", solution, Solution, "a solution from bv.solve")
    _magnons(solution, lower := whole_number("lower", lower, 0))
    require_capability(solution.chain, Capability.DETERMINANTS, "log_norm")
    if solution.singular or solution.infinite or solution.special:
        raise InputError("the product of B's vanishes or diverges at a singular, infinite or special solution")
    norm = from_roots(BetheRoots.norm, solution, twisted=True)
    return decades(norm) * math.log(10) + math.log(descendant_norm(max(_twice_spin(solution), 0), lower))


def _fidelity(bra: Any, ket: Any, lower: tuple[int, int], twisted: bool) -> float:
    bra, ket, _ = _on_rings(bra, ket)
    if _magnons(bra, lower[0]) != _magnons(ket, lower[1]):
        return 0.0
    if bra.chain == ket.chain or (bra.chain.su2 and ket.chain.su2):
        return float(len(bra.roots) == len(ket.roots) and same_solution(bra, ket))
    bra, ket, lowered = (ket, bra, lower[0]) if lower[0] else (bra, ket, lower[1])

    def formula(u: BetheRoots, v: BetheRoots) -> flint.arb:
        # Far out, B(x) is x^(n - 1) S^-, up to a phase.
        far = [flint.acb(10) ** (flint.ctx.dps // 4) * (j + 1) for j in range(lowered)]
        scale = abs(flint.acb(math.prod(far))) ** (2 * bra.chain.sites - 2)
        scale *= descendant_norm(max(_twice_spin(ket), 0), lowered)
        return u.squared_overlap(BetheRoots(v.couplings, [*v.u, *far])) / (u.norm() * v.norm() * scale)

    return float(from_roots(formula, bra, ket, twisted=twisted))


def _neel_fidelity(solution: Any) -> float:
    if not isinstance(solution, Solution):
        raise NoFormula("only solutions have determinants")
    chain, roots = solution.chain, solution.to_numpy()
    if not chain.six_vertex or chain.levels > 2 or chain.has_ends or abs(chain.principal_twist) > 1e-14:
        raise NoFormula("the Néel overlap has a determinant for spin 1/2 on a ring without a twist")
    momentum = solution.momentum or 0
    if (_twice_spin(solution) and not chain.su2) or momentum != chain.mirrored_momentum(len(roots), momentum):
        return 0.0
    if solution.singular and chain.su2:
        return 0.0
    if not is_regular(solution):
        raise NoFormula("the determinants are 0 / 0 at a singular, repeated, infinite or special solution")
    distances = np.abs(chain.images(-roots, roots) - roots[:, None])
    if distances.min(axis=1, initial=np.inf).max(initial=0) > 1e-9:
        return 0.0
    images = [int(row.argmin()) for row in distances]
    pairs, own = [j for j, m in enumerate(images) if j < m], [j for j, m in enumerate(images) if j == m]
    order = [*pairs, *(images[j] for j in pairs), *own]
    constant = math.prod(8 * abs(1 + chain.delta * (1 if abs(chain.sh(roots[j])) < 1e-6 else -1)) for j in own)
    value = from_roots(
        lambda u: BetheRoots(u.couplings, u.u[order].tolist()).neel_overlap(len(pairs)), solution, twisted=False
    )
    two_j = _twice_spin(solution)
    return float(value / math.comb(two_j, two_j // 2)) / constant


def _neel_phase(solution: Solution, digits: tuple[int, ...]) -> int:
    """Return the phase of a solution's overlap with a Néel state, where that with 0101... is taken as positive.

    A shift by one site turns 0101... into 1010..., and multiplies the solution by exp(i P). That is 1 or -1 wherever
    the overlap is not 0.
    """
    if not digits[0]:
        return 1
    chain = solution.chain
    total_momentum = (2 * math.pi * (solution.momentum or 0) + len(solution.roots) * chain.twist) / chain.sites
    return round(math.cos(total_momentum))


def _ditstring(text: str, other: Any) -> tuple[tuple[int, ...], bool]:
    """Return the digits of a basis state beside another state, and whether it is one of Néel's two."""
    sector = getattr(other, "sector", None) or either_form(other).sector
    neel = tuple((sector.levels - 1) * (j % 2) for j in range(sector.sites))
    if text.strip().lower() in ("neel", "néel") and sector.sites % 2:
        raise InputError(f"the Néel state needs an even number of sites, not {sector.sites}")
    digits = neel if text.strip().lower() in ("neel", "néel") else parse_ditstring(text)
    if len(digits) != sector.sites or max(digits) >= sector.levels:
        raise InputError(f"{text!r} is no ditstring of {sector.sites} sites of spin {sector.spin}, and not 'neel'")
    return digits, digits in (neel, neel[::-1]) and not sector.sites % 2


@dataclasses.dataclass(frozen=True)
class _Overlap:
    """The two ways to <bra|ket>."""

    formula: Callable[[bool], float]  # for its squared modulus
    explicit: Callable[[], complex]
    phase: Callable[[], int | None]  # that goes with the formula, by convention; None if no convention fixes it

    @classmethod
    def of(cls, bra: Any, ket: Any, lower: tuple[int, int]) -> "_Overlap":
        bra, ket = bra_and_ket(bra, ket, lower, texts=True)
        if isinstance(bra, str) and not isinstance(ket, str):
            swapped = cls.of(ket, bra, lower[::-1])
            return cls(swapped.formula, lambda: swapped.explicit().conjugate(), swapped.phase)
        if not isinstance(ket, str):
            return cls(
                lambda twisted: _fidelity(bra, ket, lower, twisted),
                lambda: elements.overlap(bra, ket, lower),
                lambda: None,
            )
        (digits, is_neel), lowered = _ditstring(ket, bra), lower[0]
        if isinstance(bra, Solution) and bra.chain.su2 and bra.chain.six_vertex and ket.strip()[0] in "nN":
            lowered = _twice_spin(bra) // 2

        def formula(_: bool) -> float:
            if isinstance(bra, Solution) and _magnons(bra, lowered) != sum(digits):
                return 0.0
            if not is_neel:
                raise NoFormula("of the basis states, only Néel's have a determinant")
            return _neel_fidelity(bra)

        return cls(
            formula,
            lambda: elements.amplitude(either_form(bra, lower=lowered), digits).conjugate(),
            lambda: _neel_phase(bra, digits),
        )


def fidelity(bra: Any, ket: Any, *, lower: tuple[int, int] = (0, 0)) -> float:
    """Return |<bra|ket>|^2 of two normalised states.

    Determinants of the roots give it, with no state vector, for two solutions of XXX or XXZ rings that differ at most
    in their twist. They also give it for the Néel state and a solution of a spin-1/2 ring without a twist.

    Args:
        bra: A state in any form that `overlap` takes.
        ket: The other state.
        lower: How many times to apply the total S^- to the bra and to the ket.

    Returns:
        The fidelity, from 0 to 1.

    Raises:
        InputError: If the states differ in their sites or their spin, or if no determinant applies and they do not
            fit in memory.
        ConvergenceError: If a solution's state is needed, and fails its check against H.

    Example:
        The Néel state 0101 holds a third of the ground state of four spins 1/2.

        >>> import bethevqe as bv
        >>> round(bv.fidelity(bv.solve(bv.XXX(4)), "neel"), 6)
        0.333333
    """
    ways = _Overlap.of(bra, ket, _lowerings(lower))
    return float(_first_that_serves(ways.formula, lambda: abs(ways.explicit()) ** 2))


def overlap(bra: Any, ket: Any, *, lower: tuple[int, int] = (0, 0)) -> complex:
    """Return <bra|ket> of two normalised states. They may belong to chains with different couplings.

    Where the states do not fit in memory, the roots give only the modulus. A solution's phase is then chosen to make
    its overlap with 0101... positive, and that with 1010... follows from its momentum. Between two solutions no such
    choice holds for all pairs at once, so the modulus is returned with a warning; `fidelity` gives its square without
    one.

    Args:
        bra: A solution, a VQE result, or a state in any form that `identify` takes. One of the two states may also be
            a ditstring such as "0110", or "neel" for the spins up, down, up, down and so on. Beside "neel", a
            solution of the XXX ring stands for its descendant with S^z = 0.
        ket: The other state, in any of these forms.
        lower: How many times to apply the total S^- to the bra and to the ket, which must then be Bethe states.

    Returns:
        The overlap. It is 0 for states of different S^z.

    Raises:
        InputError: If the states differ in their sites or their spin, or if they do not fit in memory and no
            determinant applies.
        ConvergenceError: If a solution's state fails its check against H.

    Example:
        >>> import bethevqe as bv
        >>> ground = bv.solve(bv.XXX(4))
        >>> round(bv.overlap("0101", ground).real, 6)  # -1 / sqrt(3)
        -0.57735
    """
    ways = _Overlap.of(bra, ket, _lowerings(lower))
    try:
        return ways.explicit()
    except InputError:
        modulus = math.sqrt(_first_that_serves(ways.formula, lambda: abs(ways.explicit()) ** 2))
    if not modulus:
        return 0j
    if (phase := ways.phase()) is not None:
        return complex(phase * modulus)
    if abs(modulus - 1) > _AGREED:  # else they are one state, which has one phase
        notice(
            "the states do not fit, and their roots give only the modulus of this overlap. Its phase is dropped, so a "
            "product of such overlaps has no Berry phase; bv.fidelity gives the squared modulus without this warning"
        )
    return complex(modulus)


def _form_factor(bra: Any, added: int, ket: Any, lower: tuple[int, int], twisted: bool) -> float:
    bra, ket, is_flipped = _on_rings(bra, ket)
    chain, added, share = ket.chain, -added if is_flipped else added, 1.0
    if bra.chain != chain:
        raise NoFormula("a form factor's determinant needs two states of one chain")
    if _magnons(bra, lower[0]) != _magnons(ket, lower[1]) + added:
        return 0.0
    more, spin = len(bra.roots) - len(ket.roots), _twice_spin(ket) / 2
    if chain.su2:
        share = wigner_eckart(spin, -more, spin - lower[1], -added) if abs(more) <= 1 else 0.0
    if more and chain.levels > 2 and chain.delta != 1:
        raise NoFormula("S+ and S- have no determinant for an anisotropic chain of higher spin")
    if not share or (not more and bra.momentum == ket.momentum):  # the total S^z is conserved
        return share * (spin / chain.sites) ** 2 * (not more and same_solution(bra, ket))
    rows, columns = (ket, bra) if more < 0 else (bra, ket)
    return share * float(from_roots(BetheRoots.form_factor, rows, columns, twisted=twisted))


def form_factor(bra: Any, operator: str, ket: Any, *, lower: tuple[int, int] = (0, 0)) -> float:
    """Return |<bra|O_j|ket>|^2 for a spin operator O on one site j, between normalised states.

    Between eigenstates of a ring it is the same on each site. Otherwise j is the first site. For two solutions of one
    XXX or XXZ ring it comes from a determinant of their roots where one applies, and then needs no state vector.

    Args:
        bra: A solution, or a state in any form that `matrix_element` takes.
        operator: "Sz", "S+" or "S-".
        ket: The other state.
        lower: How many times to apply the total S^- to the bra and to the ket. On the XXX ring a solution has the
            highest S^z of its multiplet, so a triplet meets a singlet through "S+", or through "Sz" with (1, 0).

    Returns:
        The squared modulus of the matrix element.

    Raises:
        InputError: If the operator is unknown, the states differ in their sites or their spin, or no determinant
            applies and they do not fit in memory.
        ConvergenceError: If a solution's state is needed, and fails its check against H.

    Example:
        By the Wigner-Eckart theorem, S+ has twice the weight of Sz.

        >>> import bethevqe as bv
        >>> singlet = bv.solve(bv.XXX(4))
        >>> triplet = bv.solve(bv.XXX(4), magnons=1)
        >>> round(bv.form_factor(triplet, "S+", singlet), 6)
        0.333333
        >>> round(bv.form_factor(triplet, "Sz", singlet, lower=(1, 0)), 6)
        0.166667
    """
    added, lower = OPERATORS[one_of("operator", operator, OPERATORS)], _lowerings(lower)
    bra, ket = bra_and_ket(bra, ket, lower)

    def explicit() -> float:
        states = either_form(bra, lower=lower[0]), either_form(ket, lower=lower[1])
        return abs(elements.matrix_element(states[0], f"{operator}[0]", states[1])) ** 2

    return float(_first_that_serves(lambda twisted: _form_factor(bra, added, ket, lower, twisted), explicit))
