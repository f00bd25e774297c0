"""The limit of the transfer matrix's eigenvalue T, and of its roots, as shifted couplings return to a special point.

nearby.py says what a special point is. The couplings are the chain's plus share * shift. T is followed from share = 1
to share = 10^-d, where d is more than the digits that are asked for, and then a few decades further. The roots are
computed from T at both points. If they agree, they are the limit.

The share has to change very slowly at first and very fast at the end. So the steps, or *strides*, are taken in another
variable, the *position* x, with share = 2^(-2^(x / 2)):

    x        -80          0      2      4       6
    share    1 - 6e-13    1/2    1/4    1/16    1/256
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import flint
import numpy as np

from bethevqe.equations.digits import LEAST_DIGITS
from bethevqe.equations.newton import converge
from bethevqe.equations.precise import Equations
from bethevqe.errors import ConvergenceError
from bethevqe.models.couplings import NO_SHIFT
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import decades, precision
from bethevqe.runtime.attempts import Attempt, first_success, may_fail
from bethevqe.solver.checks import Charges
from bethevqe.solver.solution import Nearby, Solution
from bethevqe.solver.written_roots import Wave
from bethevqe.solver.xxz.refine import polished_solution
from bethevqe.solver.xxz.special import special_solution
from bethevqe.solver.xxz.transfer.continuation import MAX_STRIDES, Point, TransferPath
from bethevqe.solver.xxz.transfer.nearby import stored_transfer
from bethevqe.solver.xxz.transfer.polynomials import Column
from bethevqe.solver.xxz.transfer.system import TransferEquations, system_at


class _Effort(NamedTuple):
    """The settings of one try at a limit.

    Where many roots meet, they converge slowly and need a smaller share. Where eigenvalues T meet, telling them apart
    needs more working digits.
    """

    extra_decades: int  # d less the digits that are asked for
    precision_factor: int  # multiplies the working digits


_EFFORTS = (_Effort(10, 1), _Effort(10, 4), _Effort(40, 2), _Effort(90, 3))
_PRECISION_FACTORS = (1, 2, 3)  # the same factor, for each try of `nearest_regular`
# The working digits are these times d and n. Two eigenvalues may differ only by a power of the share, and the sizes of
# T's coefficients spread further with each site.
_DIGITS_PER_DECADE = 5
_DIGITS_PER_SITE = 4

# The first position is -0.4 times the working digits, and at most -80. The first step has no earlier points to predict
# it, so it must be shorter than the distance to any other solution. Closer solutions need more working digits too, so
# the position scales with those.
_FIRST_POSITION_PER_DIGIT = -0.4
_LATEST_FIRST_POSITION = -80.0
_STRIDE_TOWARDS_ZERO = 16.0  # the longest stride between the positions -80 and 0
_STRIDE_THAT_SQUARES = 2.0  # the longest stride after that, which squares the share

_CONFIRMING_DECADES = 5  # between the shares of the two points that must agree on a limit
_SETTLED_GUARD = 9  # places to which they must agree, beyond the digits that are asked for
_EQUAL_GUARD = 8  # such places to which the limits of two zeros must agree, to count as one repeated zero
_CLUSTER_DECADES = 1.5  # two zeros have one limit if they lie within 10^1.5 times the larger of their remaining moves
_UNSEEN_IN_DOUBLES = 17  # a share of 10^-17 changes no state vector in doubles


class OnTheWay(NamedTuple):
    """The equations and their solution, where a share of the shift is left."""

    equations: TransferEquations
    transfer: Column


class RegularRoots(NamedTuple):
    """Bethe equations at shifted couplings, and the z_j that solve them."""

    equations: Equations
    waves: list[flint.acb]


def _share(position: float) -> flint.arb:
    """Return 2^(-2^(position / 2)), the share of the shift that is left at a position.

    The first points then lie so close together that extrapolating from them amounts to using T's derivatives.
    """
    return (2 ** -flint.arb(2.0 ** (position / 2))).mid()


def _position(decades_left: float) -> float:
    """Return the position whose share is 10^-decades_left."""
    return 2 * math.log2(decades_left * math.log2(10))


def _longest_stride(position: float) -> float:
    """Return the longest stride from a position.

    Below -80 the strides are long, since extrapolating from many points that nearly coincide would magnify rounding.
    """
    if position < _LATEST_FIRST_POSITION:
        return -position / 4
    return max(_STRIDE_THAT_SQUARES, min(_STRIDE_TOWARDS_ZERO, -position))


def _approach(chain: XXZ, magnons: int, nearby: Nearby, stops: Sequence[float]) -> Iterator[OnTheWay]:
    """Follow T towards the special point, and yield it at the share 10^-d for each d in `stops`."""
    equations_at = functools.partial(system_at, chain, magnons, nearby.shift)
    start = Point(flint.arb(1), stored_transfer(nearby))
    path = TransferPath(equations_at, start, order=MAX_STRIDES)  # T is analytic, so every point helps to predict it
    position = min(_LATEST_FIRST_POSITION, _FIRST_POSITION_PER_DIGIT * flint.ctx.dps)
    for end in map(_position, stops):
        path.walk(_share, position, end, _longest_stride)
        position = end
        yield OnTheWay(equations_at(path.last.parameter), path.last.transfer)


def _limits_of_zeros(far: list[flint.acb], near: list[flint.acb], places: int) -> list[flint.acb] | None:
    """Return the limits of Q's zeros, or None if they are not yet right to `places`.

    `far` and `near` are the zeros at a small share and at a smaller one. Zeros that meet in the limit converge slowly,
    like a fractional power of the share, but their mean converges like the share itself. So the zeros are grouped into
    clusters, and each is replaced by the mean of its cluster.
    """
    # All distances and moves here are log10 of their sizes.
    far_to_near = np.array([[decades(x - y) for y in near] for x in far])
    far_to_far = np.array([[decades(x - y) for y in far] for x in far])
    moves = far_to_near.min(axis=1)
    together = far_to_far <= np.maximum(moves[:, None], moves) + _CLUSTER_DECADES
    for _ in range(len(far).bit_length()):  # the transitive closure, by squaring
        together = together @ together
    origins = far_to_near.argmin(axis=0)  # the far zero that each near one comes from

    limits = []
    for in_cluster in np.unique(together, axis=0):
        before = [x for x, inside in zip(far, in_cluster, strict=True) if inside]
        after = [y for y, origin in zip(near, origins, strict=True) if in_cluster[origin]]
        if len(before) != len(after) or decades(flint.acb(sum(before) - sum(after))) > -places:
            return None
        mean = (flint.acb(sum(after)) / len(after)).mid()
        limits += [mean] * len(after)
    return limits


def solution_at_limit(
    chain: XXZ, zeros: Sequence[flint.acb], charges: Charges, digits: int, nearby: Nearby
) -> Solution:
    """Return the solution whose Q has these limits for its zeros. It is special, unless its roots prove regular."""
    equations = system_at(chain, len(zeros), NO_SHIFT)
    places = max(digits, LEAST_DIGITS) + _EQUAL_GUARD
    # A zero that lies at one of these, or at an earlier zero, is made exactly equal to it.
    exact_waves: list[Wave] = [None, flint.acb(0)]  # u = ±is
    if chain.has_ends:
        exact_waves += [flint.acb(1), flint.acb(-1)]  # where a root meets its own reflection
    known = list(zip(equations.zeros_of(exact_waves), exact_waves, strict=True))

    waves = []
    all_distinct = True
    for x in zeros:
        equal = [z for known_x, z in known if decades(x - known_x) < -places]
        if equal:
            all_distinct = False
            waves.append(equal[0])
        else:
            waves.append(equations.wave(x))
            known.append((x, waves[-1]))
    if all_distinct:
        with may_fail("taking a limit for a regular solution", ConvergenceError):
            return polished_solution(chain, waves, digits)
    return special_solution(chain, waves, charges, digits, nearby)


def _limit(chain: XXZ, magnons: int, nearby: Nearby, digits: int, effort: _Effort) -> Solution:
    """Make one try at the limit. Raises ConvergenceError if T is lost, or the zeros have not converged."""
    promised = max(digits, LEAST_DIGITS)
    places = promised + _SETTLED_GUARD
    decades_left = promised + effort.extra_decades
    working = effort.precision_factor * (_DIGITS_PER_DECADE * decades_left + _DIGITS_PER_SITE * chain.sites)
    with precision(working):
        far, near = _approach(chain, magnons, nearby, (decades_left, decades_left + _CONFIRMING_DECADES))
        far_zeros = far.equations.zeros(far.transfer, 2 * decades_left)
        # Roots that run to ±is have large terms in the energy, which cancel. So these zeros get more digits.
        near_zeros = near.equations.zeros(near.transfer, max(2 * decades_left + places, flint.ctx.dps // 2))
        limits = _limits_of_zeros(far_zeros, near_zeros, places)
        if limits is None:
            raise ConvergenceError("the roots do not settle as the couplings approach this point")
        waves = [near.equations.wave(x) for x in near_zeros]
        charges = Charges(near.equations.couplings.energy(waves), complex(flint.acb(math.prod(waves))))
        return solution_at_limit(chain, limits, charges, digits, nearby)


def limit_solution(chain: XXZ, magnons: int, nearby: Nearby, digits: int) -> Solution:
    """Return the limit of the solution whose T is `nearby`, as its shift goes to 0."""
    attempts = (
        Attempt(
            f"coming {effort.extra_decades} decades nearer at {effort.precision_factor} times the precision",
            functools.partial(_limit, chain, magnons, nearby, digits, effort),
        )
        for effort in _EFFORTS
    )
    return first_success("the limit of the transfer matrix", attempts).value


def _nearest_regular(chain: XXZ, magnons: int, nearby: Nearby, precision_factor: int) -> RegularRoots:
    # A gap may be a high power of the shift, so this takes more digits for each decade and site than a limit does.
    working = precision_factor * (8 * _UNSEEN_IN_DOUBLES + 12 * chain.sites)
    digits = working // 3
    with precision(working):
        (end,) = _approach(chain, magnons, nearby, (_UNSEEN_IN_DOUBLES,))
        waves = end.equations.waves_of(end.transfer, digits)
    equations = Equations(chain, end.equations.couplings.shift)
    # The digits that a gap may cancel: it may be as small as the share to the power 4 n k, or 8 n k if open.
    most_lost = 4 * _UNSEEN_IN_DOUBLES * equations.degree * magnons
    return RegularRoots(equations, converge(equations, waves, digits, most_lost=most_lost))


def nearest_regular(chain: XXZ, magnons: int, nearby: Nearby) -> RegularRoots:
    """Return regular roots that stand in for a special solution's.

    They belong to couplings so near the chain's that the two state vectors are equal in doubles.
    """
    attempts = (
        Attempt(f"{factor} times the precision", functools.partial(_nearest_regular, chain, magnons, nearby, factor))
        for factor in _PRECISION_FACTORS
    )
    return first_success("the regular roots near a special solution", attempts).value
