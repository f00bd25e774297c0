"""Every space of the wall's simulator against dense matrices on all d^n amplitudes."""

import functools

import numpy as np
import pytest
from sympy import Rational
from sympy.physics.wigner import clebsch_gordan as printed_coefficient

import bethevqe as bv
from bethevqe.circuits.brickwall.coupling import clebsch_gordan
from bethevqe.circuits.brickwall.families import Isotropic
from bethevqe.circuits.brickwall.products import Products
from bethevqe.circuits.brickwall.simulator import Simulator, Term, terms_of
from bethevqe.circuits.brickwall.starts import even_start, has_least_spin
from bethevqe.circuits.brickwall.vectors import DitstringVectors, PathVectors
from bethevqe.circuits.brickwall.wall import standard_wall
from bethevqe.circuits.two_site.r_matrices import swap_matrix
from bethevqe.execution.simulators.two_site import output_vector
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.dmrg.mixed_form import Truncation
from bethevqe.hilbert.operators import bond_operator
from bethevqe.hilbert.spin import exchange

EXACT = Truncation(least_weight=1e-15, bond_dimension=200)


def on_sites(matrix, sites, tensor):
    d = len(tensor)
    moved = np.tensordot(matrix.reshape(d, d, d, d), tensor, axes=([2, 3], sites))
    return np.moveaxis(moved, [0, 1], sites)


def dense_output(wall, angles):
    n, d = wall.sector.sites, wall.sector.levels
    tensor = np.asarray(wall.start.state()).reshape((d,) * n)
    for bond, gate in zip(wall.bonds, wall.family.gates(angles), strict=True):
        tensor = on_sites(gate, [bond, (bond + 1) % n], tensor)
    return tensor


def dense_energy(wall, angles, terms):
    tensor = dense_output(wall, angles)
    return sum(np.vdot(tensor, on_sites(term.matrix, list(term.sites), tensor)).real for term in terms)


def dense_log_fidelity(wall, angles, wanted):
    return np.log(abs(np.vdot(np.asarray(wanted), dense_output(wall, angles))) ** 2)


def spaces_of(wall):
    sector = wall.sector
    spaces = [DitstringVectors(sector), Products(sector, EXACT)]
    if isinstance(wall.family, Isotropic):
        height = abs((sector.levels - 1) * sector.sites - 2 * sector.magnons)
        spaces += [PathVectors(sector, height), Products(sector, EXACT, height)]
    return spaces


@pytest.mark.parametrize(
    ("sector", "ring", "isotropic"),
    [
        (bv.Sector(8, 4, "1/2"), True, True),
        (bv.Sector(7, 5, "1/2"), True, True),
        (bv.Sector(6, 5, 1), False, True),
        (bv.Sector(5, 4, 1), True, True),
        (bv.Sector(4, 4, "3/2"), True, True),
        (bv.Sector(6, 2, "1/2"), True, False),
        (bv.Sector(5, 5, 1), False, False),
        (ContentSector((2, 2, 1)), True, False),
    ],
    ids=str,
)
def test_values_and_gradients_are_those_of_dense_matrices(sector, ring, isotropic):
    rng = np.random.default_rng(1)
    wall = standard_wall(sector, 2, ring=ring, isotropic=isotropic)
    angles, direction = rng.normal(size=(2, *wall.shape))
    wanted = bv.State(sector, rng.normal(size=sector.dimension) + 1j * rng.normal(size=sector.dimension))
    bond = exchange(sector.spin)
    terms = terms_of(Bonds(sector.sites, bond, periodic=ring))
    terms += [Term((j + 2, j), 0.3 * bond) for j in range(sector.sites - 2)]
    if sector != sector.enclosing:
        terms = terms_of(Bonds(sector.sites, swap_matrix(sector.levels)))

    def slope(function):
        return (function(angles + 1e-6 * direction) - function(angles - 1e-6 * direction)) / 2e-6

    energy = functools.partial(dense_energy, wall, terms=terms)
    log_fidelity = functools.partial(dense_log_fidelity, wall, wanted=wanted)
    assert np.allclose(np.asarray(output_vector(wall.program(angles))), dense_output(wall, angles).ravel())
    for space in spaces_of(wall):
        simulator = Simulator(space)
        for found, function in [
            (simulator.energy(wall, angles, terms), energy),
            (simulator.log_fidelity(wall, angles, space.hold(wanted)), log_fidelity),
        ]:
            assert found.value == pytest.approx(function(angles), abs=1e-6)
            assert np.sum(found.gradient * direction) == pytest.approx(slope(function), rel=1e-5, abs=1e-6)


def test_an_operator_on_vectors_gives_what_its_terms_give():
    chain = bv.XXZ(6, delta=0.5, twist=0.3)
    wall = standard_wall(chain.sector(), 2, ring=True, isotropic=False)
    angles = np.random.default_rng(2).normal(size=wall.shape)
    simulator = Simulator(DitstringVectors(wall.sector))
    by_operator = simulator.energy(wall, angles, bond_operator(wall.sector, chain.bonds()))
    by_terms = simulator.energy(wall, angles, terms_of(chain.bonds()))
    assert by_operator.value == pytest.approx(by_terms.value)
    assert np.allclose(by_operator.gradient, by_terms.gradient)


def test_a_truncation_is_reported_and_counts_against_the_fidelity():
    wall = standard_wall(bv.Sector(10, 5, "1/2"), 3, ring=False, isotropic=True)
    angles = np.random.default_rng(3).normal(size=wall.shape)
    exact_output = output_vector(wall.program(angles))
    space = Products(wall.sector, EXACT, final_height=0)
    wanted = space.hold(exact_output)
    space.truncation = Truncation(least_weight=1e-15, bond_dimension=2)
    found = Simulator(space).log_fidelity(wall, angles, wanted)
    assert found.discarded_weight > 1e-3
    assert np.exp(found.value) <= 1 - found.discarded_weight


@pytest.mark.parametrize(("height", "levels"), [(0, 2), (3, 2), (1, 3), (4, 4), (2, 5)])
def test_the_clebsch_gordan_coefficients_are_sympys(height, levels):
    j = Rational(height, 2)
    s = Rational(levels - 1, 2)
    found = clebsch_gordan(height, levels)
    for r, a, m in np.ndindex(found.shape):
        printed = printed_coefficient(j, s, j + s - r, j - a, s - m, j - a + s - m) if r <= height else 0
        assert found[r, a, m] == pytest.approx(float(printed), abs=1e-12)


@pytest.mark.parametrize(("sites", "spin"), [(2, 1), (5, "1/2"), (6, "1/2"), (4, 1), (5, 1), (3, "3/2")])
def test_the_even_start_lies_in_every_sector_and_knows_its_spin(sites, spin):
    for magnons in range(bv.XXX(sites, spin).most_magnons + 1):
        sector = bv.Sector(sites, magnons, spin)
        start = even_start(sector)
        state = start.state().to_state()
        least_spin = abs(float(sector.spin * sites - magnons))
        assert state.norm == pytest.approx(1)
        assert has_least_spin(start) == (abs(state.total_spin() - least_spin) < 1e-9)
        assert has_least_spin(start) or (sites % 2 == 1 and least_spin < sector.spin)
