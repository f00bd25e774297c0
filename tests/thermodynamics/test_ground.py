"""The infinite chain at T = 0, against free fermions, closed forms and the solver's long chains."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ellipk, ellipkm1

import bethevqe as bv
from bethevqe.thermodynamics.panels import Panels


def point(spin, delta, field=0.0):
    (found,) = bv.thermo(spin, delta=delta, zeeman=field)
    assert found.failure is None
    return found


@pytest.mark.parametrize("field", [0, 1e-12, 0.3, -1, 2 - 1e-9])
def test_free_fermions(field):
    found = point("1/2", 0, field)
    moment = math.asin(field / 2) / math.pi
    velocity = math.sqrt((2 - field) * (2 + field))
    assert abs(found.energy + velocity / math.pi + field * moment) <= found.error <= 1e-12
    assert found.magnetisation == pytest.approx(moment, rel=1e-9, abs=0)
    assert found.susceptibility == pytest.approx(1 / (math.pi * velocity), rel=found.derivative_error)
    assert found.luttinger_parameter == pytest.approx(1, abs=1e-12)
    assert (found.gap, found.entropy, found.specific_heat) == (0, 0, 0)


@pytest.mark.parametrize("field", [0, 1, 3])
def test_the_band_of_free_fermions(field):
    sea = bv.thermo(delta=0, zeeman=field).fermi_sea()
    u = np.linspace(-3, 3, 13)
    momenta, energies = sea.dispersion(u)
    if not field:  # the full sea's holes cover only half of the band
        assert abs(momenta).max() < math.pi / 2
    assert energies == pytest.approx(field - 2 * np.cos(momenta), abs=1e-12)
    assert np.all(np.diff(momenta) > 0)


@pytest.mark.parametrize(
    ("spin", "delta", "field"), [("1/2", -0.99, 0.01), ("1/2", 2, 3), (1, 0.1, 0.2), (1, 1, 1), ("3/2", 1.2, 0.6)]
)
def test_the_sea_agrees_with_its_own_quantities(spin, delta, field):
    found = bv.thermo(spin, delta=delta, zeeman=field)
    (ground,) = found
    sea = found.fermi_sea()
    s = float(found.chain.spin)
    strings = 2 * quad(sea.root_density, 0, sea.edge)[0]
    assert s - 2 * s * strings == pytest.approx(ground.magnetisation, abs=1e-9)
    assert sea.root_density(sea.edge * 1.01) == 0 < sea.density_of_states(sea.edge * 1.01)

    momenta, energies = sea.dispersion(sea.edge + np.array([-1e-5, 0, 1e-5]))
    assert (momenta[1], energies[1]) == pytest.approx((math.pi * strings, 0), abs=1e-9)
    assert (energies[2] - energies[0]) / (momenta[2] - momenta[0]) == pytest.approx(ground.velocity, rel=1e-6)

    step = 1e-4 * field
    lower, upper = bv.thermo(spin, delta=delta, zeeman=[field - step, field + step])
    assert (lower.energy - upper.energy) / (2 * step) == pytest.approx(ground.magnetisation, abs=1e-8)
    assert (upper.magnetisation - lower.magnetisation) / (2 * step) == pytest.approx(ground.susceptibility, rel=1e-6)


@pytest.mark.parametrize(
    ("spin", "energy"), [("1/2", -2 * math.log(2)), (1, -2), ("3/2", -1 - 2 * math.log(2)), (2, -8 / 3)]
)
@pytest.mark.parametrize("delta", [1 - 1e-15, 1, 1 + 1e-15])
def test_the_isotropic_energy(spin, delta, energy):
    assert point(spin, delta).energy == pytest.approx(energy, abs=2e-14)


@pytest.mark.parametrize("delta", [1.02, 2, 50])
def test_the_gap_is_that_of_the_elliptic_formula(delta):
    """It is (4 / pi) sinh(eta) K k', where the modulus has the nome exp(-eta)."""
    eta = math.acosh(delta)
    nome = math.exp(-(math.pi**2) / eta)  # of the complementary modulus k'
    theta_2 = 2 * sum(nome ** ((n + 0.5) ** 2) for n in range(20))
    theta_3 = 1 + 2 * sum(nome ** (n**2) for n in range(1, 20))
    complement = (theta_2 / theta_3) ** 2
    assert ellipk(complement**2) / ellipkm1(complement**2) == pytest.approx(eta / math.pi)
    gap = 4 / math.pi * math.sinh(eta) * ellipkm1(complement**2) * complement

    below = point(1, delta, gap / 4)
    assert below.gap == pytest.approx(0.75 * gap, rel=1e-11)
    assert (below.magnetisation, below.susceptibility, below.velocity, below.luttinger_parameter) == (0, 0, None, None)


@pytest.mark.parametrize(
    ("spin", "delta", "field"), [(0.5, -0.5, 1), (0.5, 0, 2), (0.5, 0.5, 3), (0.5, 2, 6), (1, 1, 8 / 3)]
)
def test_a_round_saturation_field_is_critical(spin, delta, field):
    found = point(spin, delta, -field)
    assert (found.magnetisation, found.susceptibility, found.velocity, found.gap) == (-spin, None, 0, 0)
    assert found.luttinger_parameter == pytest.approx(point(spin, delta, field - 1e-10).luttinger_parameter, rel=1e-3)


@pytest.mark.parametrize("spin", ["1/2", "3/2"])
def test_the_lower_critical_field(spin):
    critical = bv.thermo(spin, delta=2).lower_critical_field
    at, above = bv.thermo(spin, delta=2, zeeman=[critical, critical + 1e-10])
    assert (at.magnetisation, at.susceptibility, at.velocity) == (0, None, 0)
    assert 0 < above.magnetisation < 1e-5
    assert at.luttinger_parameter == pytest.approx(above.luttinger_parameter, rel=1e-3)


@pytest.mark.parametrize(("spin", "delta"), [(1, 1), (1, 0.4), (1, 2), ("3/2", 0.8)])
@pytest.mark.parametrize("factor", [1.05, 3])
def test_the_gap_above_saturation_is_that_of_a_finite_ring(spin, delta, factor):
    field = factor * bv.thermo(spin, delta=delta).saturation_field
    chain = bv.XXZ(12, spin, delta=delta)
    gap = min(bv.exact_spectrum(chain, k, count=1)[0][0] + k * field for k in range(1, chain.levels + 1))
    assert point(spin, delta, field).gap == pytest.approx(gap, abs=2e-3)


@pytest.mark.parametrize(("spin", "delta"), [("1/2", -0.9), ("1/2", 0.5), (1, 0.3), (2, 0.9)])
def test_a_weak_field_tends_to_the_closed_forms(spin, delta):
    free, weak = bv.thermo(spin, delta=delta, zeeman=[0, 1e-14])
    assert weak.velocity == pytest.approx(free.velocity, rel=1e-7)
    assert weak.luttinger_parameter == pytest.approx(free.luttinger_parameter, rel=1e-7)
    assert weak.magnetisation / 1e-14 == pytest.approx(free.susceptibility, rel=1e-7)


@pytest.mark.slow
def test_the_weakest_field_has_its_logarithm():
    weakest, weaker = bv.thermo(zeeman=[1e-100, 1e-101])
    assert 2 * math.pi**2 * weakest.susceptibility - 1 == pytest.approx(1 / (2 * math.log(1e100)), rel=0.03)
    assert "at least 1e-100" in weaker.failure


@pytest.mark.parametrize(
    ("sites", "spin", "delta", "field"),
    [
        (120, "1/2", 0.5, 2),
        (120, "1/2", -0.7, 0.3),
        (120, "1/2", 2, 3),
        # For spin 1 the field takes c from 3/2 to 1. The weaker it is, the longer the chain that shows c = 1.
        (60, 1, 1, 2),
        pytest.param(200, 1, 1, 1, marks=pytest.mark.slow),
        pytest.param(140, 1, 0.3, 0.5, marks=pytest.mark.slow),
    ],
)
def test_a_long_chain_has_the_energy_and_the_susceptibility(sites, spin, delta, field):
    """Near its least value, E(S^z) - h S^z = n f - pi v / 6n + (S^z - n m)² / (2 n chi)."""
    ground = point(spin, delta, field)
    chain = bv.XXZ(sites, spin, delta=delta)
    length = chain.levels - 1
    magnons = length * round(sites * (length / 2 - ground.magnetisation) / length)
    sz = sites * length / 2 - magnons
    found = bv.solve(chain, magnons, digits=15).float_energy - field * sz
    compression = (sz - sites * ground.magnetisation) ** 2 / (2 * ground.susceptibility)
    casimir = -math.pi * ground.velocity / 6
    assert sites * (found - sites * ground.energy) == pytest.approx(casimir + compression, rel=0.03, abs=0.01)


@pytest.mark.parametrize("width", [0.3, 1e-3])
def test_panels_integrate_a_narrow_lorentzian(width):
    panels = Panels(np.array([0, 0.25, 1.0]), 16)
    target = 0.4
    lorentzian = lambda u: width / np.pi / ((u - target) ** 2 + width**2)  # noqa: E731
    weights = panels.weights * lorentzian(panels.nodes) + panels.lorentzian_correction(np.array([target]), width)[0]
    expected = quad(lambda u: lorentzian(u) * np.cos(u), 0, 1, points=[target], epsabs=1e-13, epsrel=1e-13)[0]
    assert weights @ np.cos(panels.nodes) == pytest.approx(expected, abs=1e-12)
