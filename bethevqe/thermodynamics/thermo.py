"""The function `thermo`: check a request, and compute its points one by one."""

import dataclasses
from typing import NamedTuple

from bethevqe.errors import ConvergenceError, InputError, TooLarge, instance_of, whole_number
from bethevqe.hilbert.spin import SpinLike
from bethevqe.models.base import Chain
from bethevqe.runtime.attempts import log_failure
from bethevqe.runtime.progress import task
from bethevqe.thermodynamics.chain import InfiniteChain, infinite_chain
from bethevqe.thermodynamics.ground import ground_point
from bethevqe.thermodynamics.point import ThermoPoint
from bethevqe.thermodynamics.ranges import Values, is_range, read_values
from bethevqe.thermodynamics.result import Thermodynamics
from bethevqe.thermodynamics.thermal import require_few_functions, thermal_point

DEFAULT_POINTS = 41  # of a range. Its 40 steps are round numbers for most round ends
MOST_POINTS = 100_000  # in all, which take about an hour

_LARGEST = 1e12  # field or temperature: far beyond any use, and far from an overflow of h / T or its square
_COLDEST = 1e-6  # temperature above 0. In a field, doubles no longer resolve the Fermi edge of a much lower one


class ThermoRequest(NamedTuple):
    """What `thermo` has been asked for, checked."""

    chain: InfiniteChain
    fields: list[float]
    temperatures: list[float]


def check_thermo(
    chain: InfiniteChain, *, zeeman: Values, temperature: Values, points: int | None, log: bool
) -> ThermoRequest:
    """Return the request of `thermo`'s arguments, or raise its InputError, without computing anything."""
    instance_of("log", log, bool, "True or False")
    if not (is_range(zeeman) or is_range(temperature)) and (points is not None or log):
        raise InputError("--points and --log belong to a range; give one, such as --temperature 0.1..2")
    count = DEFAULT_POINTS if points is None else whole_number("points", points, 2, MOST_POINTS)

    # With two ranges, it is the temperature that spans decades, and the field usually starts from 0.
    fields = read_values("zeeman", zeeman, (-_LARGEST, _LARGEST), count, log=log and not is_range(temperature))
    temperatures = read_values("temperature", temperature, (0, _LARGEST), count, log=log)
    if any(0 < each < _COLDEST for each in temperatures):
        raise InputError(f"a temperature must be 0, or at least {_COLDEST:g}")
    total = len(fields) * len(temperatures)
    if total > MOST_POINTS:
        raise TooLarge(f"these are {total:,} points, and the limit is {MOST_POINTS:,}; take fewer --points")
    if any(temperatures):
        require_few_functions(chain)
    return ThermoRequest(chain, fields, temperatures)


def thermo(
    spin: SpinLike | Chain = "1/2",
    *,
    delta: float | str | None = None,
    zeeman: Values = 0.0,
    temperature: Values = 0.0,
    points: int | None = None,
    log: bool = False,
) -> Thermodynamics:
    """Compute the thermodynamics of the infinite XXZ chain, with the Hamiltonian H - zeeman S^z.

    At T = 0 it solves the linear integral equations of the Fermi sea. Above, it solves the nonlinear ones of the
    quantum transfer matrix, of Klümper and Suzuki. Each point refines its own grid, and carries its error.

    Args:
        spin: The spin s of each site, such as "1/2", 1 or 1.5. It may also be an `XXZ` or `XXX` chain, whose spin and
            delta are then taken. Its size, twist and ends do not matter in the limit.
        delta: The anisotropy, 1 by default. It must be above -1, and for a higher spin above cos(pi / 2s).
        zeeman: The uniform field h: a number, a sequence of numbers, or a range such as "0..4".
        temperature: T, in the units of H and with Boltzmann's constant 1. It takes the same forms.
        points: The number of values in each range, 41 by default.
        log: Whether a range has equal ratios, in place of equal steps. Of two ranges, only the temperature's has.

    Returns:
        A `Thermodynamics`, with a point for each field and temperature. The temperature runs fastest. A point that
        could not be computed has no values, and its `failure` says why.

    Raises:
        InputError: If the couplings, a field or a temperature are out of range, or the points are too many.

    Example:
        The Heisenberg chain has the ground-state energy -2 ln 2, and saturates in the field 4.

        >>> import bethevqe as bv
        >>> found = bv.thermo("1/2", temperature=[0, 1])
        >>> [round(point.free_energy, 8) for point in found]
        [-1.38629436, -1.57711525]
        >>> round(found.saturation_field, 8)
        4.0
    """
    chain = infinite_chain(spin, delta)
    return compute(check_thermo(chain, zeeman=zeeman, temperature=temperature, points=points, log=log))


def compute(request: ThermoRequest) -> Thermodynamics:
    """Compute the points of a checked request."""
    points = []
    with task("points", len(request.fields) * len(request.temperatures)) as advance:
        for field in request.fields:
            for temperature in request.temperatures:
                points.append(_point(request.chain, temperature, field))
                advance()
    return Thermodynamics(request.chain, tuple(points))


def _point(chain: InfiniteChain, temperature: float, field: float) -> ThermoPoint:
    """Return one point, or the reason why it has no values. Flipping all spins reverses a negative field."""
    size = abs(field)
    try:
        point = thermal_point(chain, temperature, size) if temperature else ground_point(chain, size)
    except ConvergenceError as error:
        log_failure(f"the point at T = {temperature:g} and h = {field:g}", error)
        return ThermoPoint(temperature, field, failure=str(error))

    if field < 0 and point.magnetisation:
        point = dataclasses.replace(point, magnetisation=-point.magnetisation)
    return dataclasses.replace(point, zeeman=field)
