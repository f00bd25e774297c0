"""The quantities at one field and temperature, and the rule by which their grid is refined."""

import dataclasses
import sys
from collections.abc import Iterable
from dataclasses import dataclass

from bethevqe.errors import ConvergenceError

EPSILON = sys.float_info.epsilon

# The quantities whose error is `derivative_error`.
DERIVATIVES = (
    "energy",
    "entropy",
    "specific_heat",
    "magnetisation",
    "susceptibility",
    "velocity",
    "luttinger_parameter",
)

# Refinement ends once two grids agree this well. Each grid has many times the accuracy of the one before.
_FREE_ENERGY_TOLERANCE = 1e-10
_RELATIVE_TOLERANCE = 1e-12  # of the free energy, where that allows more
_DERIVATIVE_TOLERANCE = 1e-7

# Two grids may round alike, so that their difference does not show it. No error is put below these.
_FREE_ENERGY_ROUNDING = 64 * EPSILON
_DERIVATIVE_ROUNDING = 1e-11


@dataclass(frozen=True)
class ThermoPoint:
    """The infinite chain with the Hamiltonian H - zeeman S^z, at one temperature. All is for one site.

    Attributes:
        temperature: T.
        zeeman: The uniform field h.
        free_energy: f = -(T / n) ln Z.
        energy: The mean of H - h S^z.
        entropy: -df/dT.
        specific_heat: -T d²f/dT², at a fixed field.
        magnetisation: -df/dh, the mean of S^z.
        susceptibility: -d²f/dh². It is None at T = 0 in a critical field, where it diverges.
        error: An estimate, from above, of the free energy's absolute error.
        derivative_error: The same for all other quantities. It is relative for those that are larger than 1.
        velocity: At T = 0, that of the excitations at the Fermi points. It is None where there is a gap.
        luttinger_parameter: At T = 0, K = pi v chi. It is None where there is a gap.
        gap: At T = 0, the least energy of an excitation.
        failure: If the point could not be computed, the reason. It then has no values.
    """

    temperature: float
    zeeman: float
    free_energy: float | None = None
    energy: float | None = None
    entropy: float | None = None
    specific_heat: float | None = None
    magnetisation: float | None = None
    susceptibility: float | None = None
    error: float | None = None
    derivative_error: float | None = None
    velocity: float | None = None
    luttinger_parameter: float | None = None
    gap: float | None = None
    failure: str | None = None


def _change(coarse: float | None, fine: float | None) -> float:
    """Return the difference of two values, relative to their size if that is above 1."""
    if coarse is None or fine is None:
        return 0.0
    return abs(fine - coarse) / max(1, abs(fine))


def with_rounding(point: ThermoPoint) -> ThermoPoint:
    """Return the point with the rounding of doubles added to its errors."""
    size = max(1, abs(point.free_energy or 0))
    return dataclasses.replace(
        point,
        error=(point.error or 0) + _FREE_ENERGY_ROUNDING * size,
        derivative_error=(point.derivative_error or 0) + _DERIVATIVE_ROUNDING,
    )


def refined(points: Iterable[ThermoPoint]) -> ThermoPoint:
    """Take the results of finer and finer grids until two agree. Return the last, with the difference as its error.

    A result's own errors are those that no grid shows, and are added.

    Raises:
        ConvergenceError: If no two agree.
    """
    coarse = None
    for fine in points:
        if coarse is not None:
            free_energy = fine.free_energy or 0
            change = abs(free_energy - (coarse.free_energy or 0))
            others = max(_change(getattr(coarse, name), getattr(fine, name)) for name in DERIVATIVES)
            own_error = fine.error or 0
            own_derivative_error = fine.derivative_error or 0

            allowed = max(_FREE_ENERGY_TOLERANCE, _RELATIVE_TOLERANCE * abs(free_energy), own_error)
            if change <= allowed and others <= max(_DERIVATIVE_TOLERANCE, own_derivative_error):
                return with_rounding(
                    dataclasses.replace(fine, error=own_error + change, derivative_error=own_derivative_error + others)
                )
        coarse = fine
    raise ConvergenceError("the finest grids do not agree with each other")
