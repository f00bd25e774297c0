"""The infinite chain above T = 0, against diagonalisation, free fermions, the Fermi sea and its own identities."""

import functools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import expit

import bethevqe as bv
from bethevqe.errors import FailedCheck
from bethevqe.thermodynamics import newton
from bethevqe.thermodynamics.chain import InfiniteChain
from bethevqe.thermodynamics.equations import Equations, bound_states, limits
from bethevqe.thermodynamics.grid import Coordinate, Edge, Grid
from bethevqe.thermodynamics.jacobian import Jacobian

NAMES = ("free_energy", "energy", "entropy", "specific_heat", "magnetisation", "susceptibility")


def point(spin, delta, temperature, field=0.0):
    (found,) = bv.thermo(spin, delta=delta, zeeman=field, temperature=temperature)
    assert found.failure is None
    return found


def values(found):
    return np.array([getattr(found, name) for name in NAMES])


@functools.cache
def all_levels(sites, spin, delta):
    chain = bv.XXZ(sites, spin, delta=delta)
    energies = []
    spins = []
    for magnons in range(int(2 * chain.spin * sites) + 1):
        levels = bv.exact_spectrum(chain, magnons)[0]
        energies += list(levels)
        spins += [float(chain.spin * sites) - magnons] * len(levels)
    return np.array(energies), np.array(spins)


def diagonalised(sites, spin, delta, temperature, field):
    energies, spins = all_levels(sites, spin, delta)
    energies = energies - field * spins
    weights = np.exp((energies.min() - energies) / temperature)
    free_energy = energies.min() - temperature * np.log(weights.sum())
    weights /= weights.sum()
    energy = weights @ energies
    moment = weights @ spins
    heat = weights @ (energies - energy) ** 2 / temperature**2
    susceptibility = weights @ (spins - moment) ** 2 / temperature
    return np.array([free_energy, energy, (energy - free_energy) / temperature, heat, moment, susceptibility]) / sites


@pytest.mark.parametrize("field", [0, -3, 25])
@pytest.mark.parametrize(
    ("sites", "spin", "delta", "temperature", "finite_size"),
    [
        *[(10, "1/2", delta, 8, 1e-8) for delta in (-0.999, -0.9, -0.6, -0.5, -0.2, 0, 0.5, 1 - 1e-9, 1, 1 + 1e-9)],
        (10, "1/2", 2, 20, 1e-8),
        (10, "1/2", 1000, 1e4, 1e-6),
        *[(6, 1, delta, 40, 1e-7) for delta in (0.3, 0.45, 0.5, 1, 2)],
        *[(4, "3/2", delta, 400, 1e-6) for delta in (0.6, 1, 1.5)],
        *[(4, 2, delta, 400, 1e-6) for delta in (0.77, 0.9, 1)],
    ],
)
def test_a_short_ring_agrees_at_a_high_temperature(sites, spin, delta, temperature, finite_size, field):
    field *= temperature / 8
    expected = diagonalised(sites, spin, delta, temperature, field)
    assert values(point(spin, delta, temperature, field)) == pytest.approx(expected, abs=finite_size)


def test_bound_states_in_a_strong_field_agree_with_short_rings():
    """Here h / T is large and d < 1, where the equations without bound states converge to a wrong value."""
    expected = diagonalised(10, "1/2", -0.7, 0.7, 1.5)[0]
    assert point("1/2", -0.7, 0.7, 1.5).free_energy == pytest.approx(expected, abs=1e-5)
    even, odd = (diagonalised(sites, 1, 0.3, 0.7, 1.8)[0] for sites in (8, 7))  # which close in from both sides
    assert even < point(1, 0.3, 0.7, 1.8).free_energy < odd < even + 1e-3


def free_fermions(temperature, field):
    def mean(function):
        fermi_point = math.acos(min(1, field / 2))
        breaks = np.clip(fermi_point + temperature * np.array([-40, -5, 0, 5, 40]), 0, math.pi)
        integrand = lambda k: function((field - 2 * math.cos(k)) / temperature)  # noqa: E731
        return quad(integrand, 0, math.pi, points=breaks, epsabs=1e-14, epsrel=1e-13, limit=200)[0] / math.pi

    free_energy = -field / 2 - temperature * mean(lambda x: np.logaddexp(0, -x))
    entropy = mean(lambda x: np.logaddexp(0, -abs(x)) + abs(x) * expit(-abs(x)))
    heat = mean(lambda x: x**2 * expit(x) * expit(-x))
    moment = 0.5 - mean(lambda x: expit(-x))
    susceptibility = mean(lambda x: expit(x) * expit(-x)) / temperature
    return np.array([free_energy, free_energy + temperature * entropy, entropy, heat, moment, susceptibility])


@pytest.mark.parametrize("field", [0, 1e-9, 1, 2, 2.1])
@pytest.mark.parametrize("temperature", [0.001, 0.01, 1, 100])
def test_the_errors_cover_the_truth_of_free_fermions(temperature, field):
    found = point("1/2", 0, temperature, field)
    expected = free_fermions(temperature, field)
    assert abs(found.free_energy - expected[0]) <= found.error <= 1e-9
    assert values(found) == pytest.approx(expected, rel=found.derivative_error, abs=found.derivative_error)
    assert found.derivative_error <= 1e-6


@pytest.mark.parametrize(
    ("spin", "delta", "field"),
    [
        ("1/2", -0.9, 0.1),
        ("1/2", -0.5, 0.5),
        ("1/2", 1, 2),
        ("1/2", 50, 99),
        (1, 0.2, 0.3),
        (2, 0.75, 0.3),
        (2, 2, 2.5),
    ],
)
def test_a_cold_chain_in_a_field_is_the_luttinger_liquid_of_the_fermi_sea(spin, delta, field):
    temperature = 1e-5
    ground = point(spin, delta, 0, field)
    cold = point(spin, delta, temperature, field)
    assert cold.free_energy == pytest.approx(
        ground.energy - math.pi * temperature**2 / (6 * ground.velocity), abs=1e-12
    )
    assert cold.specific_heat == pytest.approx(math.pi * temperature / (3 * ground.velocity), rel=1e-5)
    assert cold.magnetisation == pytest.approx(ground.magnetisation, abs=1e-7)
    assert cold.susceptibility == pytest.approx(ground.susceptibility, rel=1e-5)


@pytest.mark.parametrize(
    ("spin", "delta"), [(0.5, -0.8), (0.5, 1), (1, 0.3), (1, 0.5), (1, 1), (1.5, 0.6), (1.5, 1), (2, 0.9), (2, 1)]
)
def test_the_specific_heat_has_the_central_charge(spin, delta):
    temperature = 1e-6
    velocity = point(spin, delta, 0).velocity
    charge = 3 * velocity * point(spin, delta, temperature).specific_heat / (math.pi * temperature)
    assert charge == pytest.approx(3 * spin / (spin + 1), rel=1e-3 if delta == 1 else 1e-5)


@pytest.mark.parametrize(("spin", "delta"), [("1/2", 0), ("1/2", -0.5), ("1/2", 1), (1, 0.5), (1, 1), (2, 1)])
def test_nothing_jumps_where_the_equations_change(spin, delta):
    below, at, above = (values(point(spin, delta + step, 0.05, 0.4)) for step in (-1e-7, 0, 1e-7))
    assert (below + above) / 2 == pytest.approx(at, abs=1e-9)


@settings(max_examples=10)
@given(st.integers(1, 4), st.floats(0.03, 2), st.floats(-2, 1), st.floats(-4, 4))
def test_the_derivatives_are_those_of_the_free_energy(length, above_least, decades, field):
    delta = math.cos(math.pi / length) + above_least
    temperature = 10**decades
    step = 1e-4 * temperature
    found = point(length / 2, delta, temperature, field)

    def slopes(dt, dh):
        upper, lower = (values(point(length / 2, delta, temperature + s * dt, field + s * dh)) for s in (1, -1))
        return dict(zip(NAMES, (upper - lower) / (2 * step), strict=True))

    in_t = slopes(step, 0)
    in_h = slopes(0, step)
    expected = [found.entropy, found.specific_heat, found.magnetisation, found.susceptibility, in_t["magnetisation"]]
    measured = [-in_t["free_energy"], in_t["energy"], -in_h["free_energy"], in_h["magnetisation"], in_h["entropy"]]
    assert measured == pytest.approx(expected, rel=1e-6, abs=1e-6)
    assert found.free_energy == pytest.approx(found.energy - temperature * found.entropy, abs=1e-9)


def test_the_specific_heat_holds_all_the_entropy():
    """∫ C dT / T = ln(2s + 1), by the trapezoidal rule in ln T."""
    found = bv.thermo(1, delta=0.4, zeeman=0.3, temperature="1e-6..1e4", log=True, points=47)
    assert found.column("specific_heat").sum() * math.log(1e10) / 46 == pytest.approx(math.log(3), abs=1e-4)


def test_an_ordered_chain_has_no_entropy_left():
    found = point(1, 3, 0.01)
    assert found.free_energy == pytest.approx(point(1, 3, 0).energy, abs=1e-12)
    assert abs(found.entropy) < 1e-12


def test_the_ends_of_the_ranges():
    hot = point(2, 1, 1e12, 1e12)
    assert hot.free_energy == pytest.approx(-1e12 * math.log(math.sinh(2.5) / math.sinh(0.5)), rel=1e-11)
    assert point("1/2", 0.5, 1e-6, 1).magnetisation == pytest.approx(point("1/2", 0.5, 0, 1).magnetisation, abs=1e-8)
    weak = point(1, 1, 1, -1e-200)
    assert weak.magnetisation / -1e-200 == pytest.approx(point(1, 1, 1).susceptibility)


@pytest.mark.slow
def test_the_most_equations():
    delta = -0.9999992
    assert values(point("1/2", delta, 8, 3)) == pytest.approx(diagonalised(10, "1/2", delta, 8, 3), abs=1e-7)
    with pytest.raises(bv.InputError, match=r"the limit is 2,500; take delta >= -0\.9999992"):
        point("1/2", -0.9999993, 8)


@pytest.mark.slow
def test_the_largest_spin():
    found = point(1000, 1, 1e6)
    assert found.entropy == pytest.approx(math.log(2001), abs=1e-6)


def test_the_grid_convolves_like_the_closed_form():
    """Lorentzians add their widths. With an imaginary shift, the transform is not even."""
    grid = Grid(Coordinate(1e7, 0.5, Edge(1.0, 0.01)), 0.2)
    lorentzian = lambda width, u: width / (np.pi * (u**2 + width**2))  # noqa: E731
    k = grid.wavenumbers
    matrix = grid.complex_convolution(np.exp(-k - k / 2), np.exp(-k + k / 2))
    real, imaginary = matrix[:, :, 0] @ lorentzian(0.7, grid.u)
    assert real + 1j * imaginary == pytest.approx(lorentzian(1.7, grid.u + 0.5j), abs=1e-10)


@pytest.mark.parametrize(
    ("spin", "delta", "bound"), [("1/2", 0, 0), ("1/2", -0.5, 1), ("1/2", -0.9, 5), ("2", 0.75, 2)]
)
def test_the_limits_solve_the_equations_and_the_jacobian_inverts_them(spin, delta, bound):
    chain = InfiniteChain(Fraction(spin), delta)
    assert bound_states(chain) == bound
    equations = Equations(chain, Grid(Coordinate(30, 0.2, Edge(1.0, 0.3)), 0.5))
    x = limits(chain, 0.3) + np.zeros_like(equations.drive)
    assert 0.3 * equations.charge + equations.kernel.apply(np.log1p(np.exp(x))) == pytest.approx(x, abs=1e-12)

    slopes = np.random.default_rng(1).random(x.shape) + 0j
    slopes[-2:] *= 0.5 + 0.2j
    solved = Jacobian(equations.kernel, slopes).solve(x)
    assert solved - equations.kernel.apply(slopes * solved) == pytest.approx(x, abs=1e-10)


def test_a_zero_across_the_contour_is_refused():
    x = np.array([[-1 + 3j, 1 + 3j], [-1, -1]])
    newton.require_no_winding(x)
    with pytest.raises(FailedCheck, match="crossed its contour"):
        newton.require_no_winding(x + 0.2j)
