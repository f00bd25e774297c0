"""One point at T = 0. As the field rises, the chain passes through up to three phases.

below the lower critical field    the sea is full, m = 0, and there is a gap. This phase needs delta > 1
up to the saturation field        a Luttinger liquid, whose sea shrinks
above it                          the sea is empty, all spins are up, and there is a gap again
"""

import dataclasses
import math

from scipy.optimize import brentq

from bethevqe.errors import ConvergenceError
from bethevqe.thermodynamics.chain import InfiniteChain
from bethevqe.thermodynamics.point import EPSILON, ThermoPoint, refined, with_rounding
from bethevqe.thermodynamics.sea import ORDERS, FermiSea

# The relative rounding of a critical field. A field this near is taken to be the critical one, as 3 is at delta = 0.5.
_CRITICAL_ROUNDING = 16 * EPSILON

_WEAKEST_FIELD = 1e-100  # the sea grows like -ln h, and there a point takes seconds
_EDGE_TOLERANCE = 1e-18  # in effect all digits of the edge, which near saturation is as small as 1e-8


def _field_rounding(chain: InfiniteChain) -> float:
    """Return the relative rounding of the critical fields. As d goes to 0 they are small differences."""
    return _CRITICAL_ROUNDING / min(1, chain.clearance)


def _is_at(chain: InfiniteChain, field: float, critical: float) -> bool:
    return critical > 0 and abs(field - critical) <= _field_rounding(chain) * critical


def _is_full(chain: InfiniteChain, field: float) -> bool:
    return field <= chain.lower_critical_field or _is_at(chain, field, chain.lower_critical_field)


def _is_empty(chain: InfiniteChain, field: float) -> bool:
    return field >= chain.saturation_field or _is_at(chain, field, chain.saturation_field)


def fermi_sea(chain: InfiniteChain, field: float, order: int) -> FermiSea:
    """Return the sea in a field that is not negative, with `order` Gauss points in each panel."""
    if _is_full(chain, field):
        return FermiSea(chain, chain.period / 2, order, field)
    if _is_empty(chain, field):
        return FermiSea(chain, 0.0, order, field)
    if field < _WEAKEST_FIELD:
        raise ConvergenceError(f"at T = 0 a field must be 0, or at least {_WEAKEST_FIELD:g}")

    def excess(edge: float) -> float:
        """Return the logarithm of the field at this edge over the given one. In a weak field it is nearly linear."""
        return math.log(FermiSea(chain, edge, order).field / field)

    # The field falls at least like exp(-pi B), so this edge is too wide, or nearly so.
    widest = min(1 + math.log(chain.saturation_field / field) / math.pi, chain.period / 2)
    while widest < chain.period / 2 and excess(widest) > 0:
        widest = min(widest + 1, chain.period / 2)
    try:
        edge = brentq(excess, 0, widest, xtol=_EDGE_TOLERANCE, rtol=4 * EPSILON, maxiter=200)
    except ValueError:
        raise ConvergenceError("the field cannot be told from a critical field") from None
    return FermiSea(chain, edge, order, field)


def ground_point(chain: InfiniteChain, field: float) -> ThermoPoint:
    """Return the quantities at T = 0, in a field that is not negative.

    Raises:
        ConvergenceError: If the grids do not agree.
    """
    if _is_full(chain, field):
        return with_rounding(_unmagnetised(chain, field))
    if _is_empty(chain, field):
        return with_rounding(_saturated(chain, field))
    return refined(_in_sea(fermi_sea(chain, field, order)) for order in ORDERS)


def _gapped(field: float, energy: float, magnetisation: float, gap: float) -> ThermoPoint:
    return ThermoPoint(
        temperature=0.0,
        zeeman=field,
        free_energy=energy,
        energy=energy,
        entropy=0.0,
        specific_heat=0.0,
        magnetisation=magnetisation,
        susceptibility=0.0,
        gap=gap,
    )


def _gapless(point: ThermoPoint, velocity: float, luttinger_parameter: float) -> ThermoPoint:
    """Return the point as a Luttinger liquid. In a critical field v = 0, and chi = K / (pi v) diverges."""
    susceptibility = luttinger_parameter / (math.pi * velocity) if velocity else None
    return dataclasses.replace(
        point, gap=0.0, velocity=velocity, luttinger_parameter=luttinger_parameter, susceptibility=susceptibility
    )


def _unmagnetised(chain: InfiniteChain, field: float) -> ThermoPoint:
    """Return the point of a full sea. Without a gap, v = pi J and K = S pi / (2 (pi - S g))."""
    point = _gapped(field, chain.ground_energy, 0.0, chain.lower_critical_field - field)
    if not chain.is_massive:
        luttinger_parameter = chain.length * (1 + chain.length / chain.clearance) / 2
        point = dataclasses.replace(point, derivative_error=_field_rounding(chain))
        return _gapless(point, chain.energy_scale / 2, luttinger_parameter)
    if _is_at(chain, field, chain.lower_critical_field):
        return _gapless(point, 0.0, 1 / 4)
    return point


def _saturated(chain: InfiniteChain, field: float) -> ThermoPoint:
    """Return the point of an empty sea. The lowest excitation is a string of length S, or in a strong field shorter."""
    spin = float(chain.spin)
    gap = min(length * field - chain.binding_energy(length) for length in range(1, chain.length + 1))
    point = _gapped(field, -spin * field, spin, gap)
    if _is_at(chain, field, chain.saturation_field):
        return _gapless(point, 0.0, float(chain.length**2))
    return point


def _in_sea(sea: FermiSea) -> ThermoPoint:
    """Return the point of a Luttinger liquid in a field.

    Near a critical field the edge goes like the root of the distance from it, which magnifies that field's rounding.
    """
    chain = sea.chain
    distance = min(chain.saturation_field - sea.field, sea.field - chain.lower_critical_field)
    point = _gapped(sea.field, sea.energy, sea.magnetisation, 0.0)
    from_field = _field_rounding(chain) * sea.field / distance
    from_kernel = EPSILON / min(1, chain.clearance) ** 2  # A has the height 1/d, and 1 + A is as small as d
    point = dataclasses.replace(point, derivative_error=from_field + from_kernel)
    return _gapless(point, sea.velocity, sea.luttinger_parameter)
