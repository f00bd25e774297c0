"""The infinite chain: its curves beside finite chains, and the error and the time of a point over a grid."""

import itertools
import math
import time
from typing import Any, NamedTuple

import numpy as np

import bethevqe as bv
from bethevqe.io.files import csv_text, write_text
from bethevqe.plots.style import COLOURS, legend, panels, save
from experiments.publish import RESULTS, publish

SHORT_RINGS = {"1/2": 12, "1": 8, "3/2": 6, "2": 6}  # for each spin, the sites that are diagonalised
LONG_RING = 200
SMALL_TWIST = 0.1

TEMPERATURES = (0.01, 0.1, 1, 10, 100)
# For each spin, round anisotropies from near its least one, cos(pi / 2s), up.
DELTAS = {
    "1/2": (-0.99, -0.9, -0.5, 0, 0.5, 0.99, 1, 1.01, 2, 10),
    "1": (0.01, 0.1, 0.5, 0.9, 1, 1.5, 5),
    "3/2": (0.51, 0.6, 0.9, 1, 2),
    "2": (0.71, 0.8, 0.9, 1, 2),
}
TARGET_ERROR = 1e-9
TARGET_DERIVATIVE_ERROR = 1e-6
TARGET_SECONDS = 1.0


def _fluctuations(chain: bv.XXX, temperatures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a ring's specific heat and susceptibility for each site, from all of its levels."""
    most = chain.sites * (chain.levels - 1)
    energies = []
    spins = []
    for magnons in range(most // 2 + 1):
        levels, _ = bv.exact_spectrum(chain, magnons)
        for spin in {most / 2 - magnons, magnons - most / 2}:
            energies += list(levels)
            spins += [spin] * len(levels)
    above_ground = np.array(energies) - min(energies)
    weights = np.exp(-np.outer(1 / temperatures, above_ground))
    weights /= weights.sum(axis=1, keepdims=True)
    variance = weights @ above_ground**2 - (weights @ above_ground) ** 2
    return variance / temperatures**2 / chain.sites, weights @ np.square(spins) / temperatures / chain.sites


def _thermal_figure() -> None:
    figure, axes = panels(2)
    marked = np.geomspace(0.3, 30, 11)
    for colour, (spin, sites) in zip(COLOURS, SHORT_RINGS.items(), strict=False):
        found = bv.thermo(spin, temperature="0.02..50", points=120, log=True)
        ring = _fluctuations(bv.XXX(sites, spin), marked)
        for axis, name, of_ring in zip(axes, ("specific_heat", "susceptibility"), ring, strict=True):
            label = f"spin {spin}, and {sites} sites" if axis is axes[0] else None
            axis.semilogx(found.column("temperature"), found.column(name), color=colour, label=label)
            axis.plot(marked, of_ring, "o", color=colour, markersize=4, markerfacecolor="none")
    axes[0].set(xlabel="$T$", ylabel="specific heat $C$ for each site")
    axes[1].set(xlabel="$T$", ylabel=r"susceptibility $\chi$ for each site")
    figure.suptitle("The infinite XXX chain (lines), and the diagonalisation of short rings (circles)")
    legend(figure, axes, "lower center")
    save(figure, RESULTS / "thermodynamics.png")


class _RingPoint(NamedTuple):
    """A long ring in the middle of the fields for which one sector is the lowest."""

    field: float
    magnetisation: float
    luttinger_parameter: float


def _ring_point(spin: str, magnons: int) -> _RingPoint:
    """Return h = dE/dS^z, and K = pi sqrt(chi rho) from the curvatures of E in S^z and in the twist."""
    chain = bv.XXX(LONG_RING, spin)
    string = chain.levels - 1  # the sea grows by whole strings
    fewer, middle, more = (bv.solve(chain, magnons + step, doubles=True).float_energy for step in (-string, 0, string))
    twisted = bv.solve(bv.XXX(LONG_RING, spin, twist=SMALL_TWIST), magnons, doubles=True).float_energy
    susceptibility = string**2 / (LONG_RING * (fewer - 2 * middle + more))
    stiffness = 2 * LONG_RING * (twisted - middle) / SMALL_TWIST**2
    return _RingPoint(
        field=(fewer - more) / (2 * string),
        magnetisation=string / 2 - magnons / LONG_RING,
        luttinger_parameter=math.pi * math.sqrt(susceptibility * stiffness),
    )


def _field_figure() -> None:
    figure, axes = panels(2)
    for colour, spin, string in zip(COLOURS, ("1/2", "1"), (1, 2), strict=False):
        # Both quantities are steep at both ends, so the fields crowd there.
        fields = bv.thermo(spin).saturation_field * np.sin(np.linspace(0, np.pi / 2, 121)) ** 2
        found = bv.thermo(spin, zeeman=fields)
        ring = [_ring_point(spin, string * strings) for strings in (3, 10, 20, 30, 40, 50, 60, 70, 80, 90, 97)]
        for axis, name in zip(axes, ("magnetisation", "luttinger_parameter"), strict=True):
            axis.plot(fields, found.column(name), color=colour, label=f"spin {spin}" if axis is axes[0] else None)
            values = [getattr(point, name) for point in ring]
            axis.plot([point.field for point in ring], values, "o", color=colour, markersize=4, markerfacecolor="none")
    axes[0].set(xlabel="field $h$", ylabel="magnetisation $m$")
    axes[1].set(xlabel="field $h$", ylabel="Luttinger parameter $K$")
    figure.suptitle(f"The infinite XXX chain at T = 0 (lines), and rings of {LONG_RING} sites (circles)")
    legend(figure, axes, "lower center")
    save(figure, RESULTS / "magnetisation.png")


def _measured(spin: str, delta: float, field: float, temperature: float) -> dict[str, Any]:
    start = time.process_time()
    (point,) = bv.thermo(spin, delta=delta, zeeman=field, temperature=temperature)
    return {
        "spin": spin,
        "delta": delta,
        "field": field,
        "temperature": temperature,
        "error": math.inf if point.error is None else point.error,
        "derivative_error": math.inf if point.derivative_error is None else point.derivative_error,
        "seconds": time.process_time() - start,
    }


def _misses_a_target(point: dict[str, Any]) -> bool:
    is_rough = point["error"] > TARGET_ERROR or point["derivative_error"] > TARGET_DERIVATIVE_ERROR
    return is_rough or point["seconds"] > TARGET_SECONDS


def _grid() -> None:
    rows = []
    misses = []
    for spin, deltas in DELTAS.items():
        points = []
        for delta in deltas:
            ground = bv.thermo(spin, delta=delta)
            fields = sorted({0, 1, ground.lower_critical_field, ground.saturation_field / 2, ground.saturation_field})
            points += [_measured(spin, delta, *each) for each in itertools.product(fields, TEMPERATURES)]
        missed = list(filter(_misses_a_target, points))
        misses += missed
        start = time.process_time()
        bv.thermo(spin, temperature="0.01..100", points=100, log=True)
        curve_seconds = time.process_time() - start
        rows.append(
            {
                "spin": spin,
                "within all targets": f"{len(points) - len(missed)} of {len(points)}",
                "largest error of f": max(point["error"] for point in points),
                "of the others": max(point["derivative_error"] for point in points),
                "median seconds": float(np.median([point["seconds"] for point in points])),
                "longest": max(point["seconds"] for point in points),
                "100 temperatures, seconds": curve_seconds,
            }
        )
    publish("thermo_grid", rows)
    write_text(RESULTS / "thermo_failures.csv", csv_text(list(points[0]), [point.values() for point in misses]))


def main() -> None:
    _thermal_figure()
    _field_figure()
    _grid()
