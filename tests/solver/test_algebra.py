"""Baxter's Q, the transfer matrix and the charges, against matrices that are written out here."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bethevqe as bv

import reference as ref

SECTORS = [
    (bv.XXX(6), 3),  # with singular solutions
    (bv.XXX(4, 1), 4),  # with a repeated root
    (bv.XXX(3, "3/2", twist=0.8), 3),
    (bv.XXZ(5, delta=0.6, twist=0.7), 2),
    (bv.XXZ(4, delta=0.6), 3),  # past S^z = 0
    (bv.XXZ(6, delta=0), 3),  # with complete strings
    (bv.XXZ(6, delta=-0.5), 3),
    (bv.XXZ(5, delta=-2), 2),
    (bv.XXZ(3, 1, delta=1.5, twist=-2), 3),
    (bv.XXX(5, fields=(0, 0)), 2),
    (bv.XXZ(4, delta=0.5, fields=(3, 0.3)), 2),
    (bv.XXZ(4, delta=0.5, fields=(0, 0)), 2),
    (bv.XXZ(3, 1, delta=1.5, fields=(0.4, -0.2)), 2),
]
U = 0.31 + 0.17j


def sh(chain, u):
    g = np.arccos(complex(chain.delta))
    return np.sinh(g * u) / np.sin(g) if g else u


def reflection(chain, u, field):
    ch = np.cosh(np.arccos(complex(chain.delta)) * u)
    return np.array([ch - 1j * field * sh(chain, u), ch + 1j * field * sh(chain, u)])


def dense_transfer(chain, u):
    """The manual's formula, on all d^n states."""
    s = float(chain.spin)
    sz = s - np.arange(chain.levels)
    lowering = np.diag([np.sqrt(-sh(chain, 1j * (s + m)) * sh(chain, 1j * (s - m + 1)) + 0j) for m in sz[:-1]], -1)
    lax = [[np.diag(sh(chain, u + 1j * sz)), 1j * lowering], [1j * lowering.T, np.diag(sh(chain, u - 1j * sz))]]
    factors = [
        np.block([[ref.on_site(entry, site, chain.sites) for entry in row] for row in lax])
        for site in range(chain.sites)
    ]
    size = chain.levels**chain.sites
    product = functools.reduce(np.matmul, factors)
    if chain.has_ends:
        closing = reflection(chain, u + 0.5j, chain.fields[0])
        right = np.repeat(reflection(chain, u - 0.5j, chain.fields[1]), size)
        product = (product * right) @ functools.reduce(np.matmul, factors[::-1])
    else:
        closing = np.exp(0.5j * chain.twist * np.array([-1, 1]))
    return closing[0] * product[:size, :size] + closing[1] * product[size:, size:]


def places(sector):
    return sector.digits().astype(int) @ sector.levels ** np.arange(sector.sites)[::-1]


@pytest.mark.parametrize(("chain", "magnons"), [*SECTORS, (bv.XXX(4), 0), (bv.XXZ(3, fields=(1, 2)), 3)], ids=str)
def test_the_operator_is_the_printed_one_and_commutes_with_h(chain, magnons):
    inside = places(chain.sector(magnons))
    expected = dense_transfer(chain, U)[np.ix_(inside, inside)]
    operator = bv.transfer_matrix(chain, U, magnons)
    identity = np.eye(len(inside))
    size = np.abs(expected).max()
    assert np.abs(operator @ identity - expected).max() < 1e-12 * size
    assert np.abs(operator.H @ identity - expected.conj().T).max() < 1e-12 * size
    hamiltonian = bv.hamiltonian(chain, magnons).toarray()
    assert np.abs(hamiltonian @ expected - expected @ hamiltonian).max() < 1e-11 * size


@pytest.mark.parametrize(("chain", "magnons"), SECTORS, ids=str)
def test_each_solution_has_its_eigenvalue_at_any_point_and_at_its_roots(chain, magnons):
    for solution in bv.solve_all(chain, magnons):
        psi = np.asarray(bv.bethe_state(solution))
        finite = [u for u in solution.to_numpy() if abs(u) < 5]
        for u in (U, 0, *finite[:1]):
            matrix = dense_transfer(chain, u)
            error = np.linalg.norm(matrix @ psi - solution.transfer_eigenvalue(u) * psi)
            assert error < 1e-8 * max(1e-3, np.abs(matrix).max()), (solution, u)


@pytest.mark.parametrize(("chain", "magnons"), SECTORS, ids=str)
def test_q_obeys_the_printed_tq_relation(chain, magnons):
    s = float(chain.spin)
    n = chain.sites

    def vacuum(u):
        ends = np.prod([reflection(chain, u - 0.5j, field)[0] for field in chain.fields])
        return sh(chain, 2 * u + 1j) / sh(chain, 2 * u) * sh(chain, u + 1j * s) ** (2 * n) * ends

    if chain.has_ends:
        a, d = vacuum(U), vacuum(-U)
    else:
        a, d = (np.exp(-0.5j * sign * chain.twist) * sh(chain, U + 1j * sign * s) ** n for sign in (1, -1))
    matrix = dense_transfer(chain, U)
    for solution in bv.solve_all(chain, magnons):
        psi = np.asarray(bv.bethe_state(solution))
        below, here, above = solution.q_function([U - 1j, U, U + 1j])
        assert np.vdot(psi, matrix @ psi) * here == pytest.approx(a * below + d * above, rel=1e-8, abs=1e-10)


def test_q_is_the_product_over_the_roots():
    assert bv.solve(bv.XXX(4)).q_function(2) == pytest.approx(4 - 1 / 12)
    solution = bv.solve(chain := bv.XXZ(5, delta=2, fields=(1, 0)), 2)
    roots = solution.to_numpy()
    assert solution.q_function(U) == pytest.approx(np.prod(sh(chain, U - roots) * sh(chain, U + roots)))


def local_charges(chain):
    """H, and the sums of commutators that the boost operator makes of it, on a ring without a twist."""
    d = chain.levels
    n = chain.sites
    shift = np.eye(d**n).reshape(d, d ** (n - 1), -1).transpose(1, 0, 2).reshape(d**n, -1)
    first = np.kron(chain.bond(), np.eye(d ** (n - 2)))
    bonds = [np.linalg.matrix_power(shift.T, j) @ first @ np.linalg.matrix_power(shift, j) for j in range(n)]
    return sum(bonds), 1j * sum(bonds[j - 1] @ h - h @ bonds[j - 1] for j, h in enumerate(bonds))


@pytest.mark.parametrize(
    ("chain", "magnons"),
    [(bv.XXX(7), 3), (bv.XXX(6), 3), (bv.XXZ(6, delta=0.3), 2), (bv.XXZ(6, delta=-1), 2), (bv.XXZ(5, 1, delta=2), 3)],
    ids=str,
)
def test_the_first_two_charges_are_the_energy_and_its_current(chain, magnons):
    operators = local_charges(chain)
    largest_current = 0
    for solution in bv.solve_all(chain, magnons):
        psi = np.asarray(bv.bethe_state(solution))
        for operator, charge in zip(operators, solution.charges(2), strict=True):
            assert np.linalg.norm(operator @ psi - charge * psi) < 1e-8, solution
        largest_current = max(largest_current, abs(solution.charges(2)[1]))
    assert largest_current > 0.1


@pytest.mark.parametrize("chain", [bv.XXX(8), bv.XXZ(7, delta=0.6, twist=0.7), bv.XXZ(7, delta=2)], ids=str)
def test_the_charges_of_spin_half_are_the_logarithmic_derivatives_of_t(chain):
    """I_r = -i (-J)^r d^r/dx^r ln [T(i/2 + x) / sh(x + i)^n], with the derivatives from Cauchy's integral."""
    points = 0.02 * np.exp(2j * np.pi * np.arange(16) / 16)
    g = np.arccos(complex(chain.delta))
    scale = np.sin(g) / g if g else 1
    matrices = [bv.transfer_matrix(chain, 0.5j + x, 3) for x in points]
    for solution in bv.solve_all(chain, 3)[::3]:
        psi = bv.bethe_state(solution).amplitudes
        values = np.array([np.vdot(psi, matrix @ psi) for matrix in matrices]) / sh(chain, points + 1j) ** chain.sites
        taylor = np.fft.fft(np.log(values / values.mean())) / 16
        expected = [-1j * (-scale) ** r * np.prod(range(1, r + 1)) * taylor[r] / 0.02**r for r in range(1, 5)]
        assert solution.charges(4) == pytest.approx(np.real(expected), rel=1e-4, abs=1e-4), solution


@pytest.mark.parametrize(("chain", "magnons"), SECTORS, ids=str)
def test_the_first_charge_is_the_energy_on_any_chain(chain, magnons):
    for solution in bv.solve_all(chain, magnons):
        assert solution.charges(1) == pytest.approx([solution.float_energy])


def test_the_charges_of_an_open_chain_are_the_derivatives_of_its_momenta():
    solution = bv.solve(bv.XXX(6, fields=(0.3, 0)), 2)
    u = solution.to_numpy()
    third = -np.sum(2 * (3 * u**2 - 0.25) / (u**2 + 0.25) ** 3).real
    assert solution.charges(4) == pytest.approx([solution.float_energy, 0, third, 0])


@given(st.complex_numbers(max_magnitude=2), st.complex_numbers(max_magnitude=2), st.floats(-0.9, 3), st.booleans())
def test_transfer_matrices_commute(u, v, delta, is_open):
    chain = bv.XXZ(5, delta=delta, **({"fields": (0.7, -1.2)} if is_open else {"twist": 0.9}))
    first, second = (bv.transfer_matrix(chain, point, 2) @ np.eye(10) for point in (u, v))
    size = max(1, np.abs(first).max()) * max(1, np.abs(second).max())
    assert np.abs(first @ second - second @ first).max() < 1e-11 * size


def test_what_is_refused():
    ground = bv.solve(bv.XXX(4))
    assert len(ground.charges(20)) == 20
    refusals = {
        "20": lambda: ground.charges(21),
        "n - 2 charges": lambda: bv.solve(bv.XXX(4), state=1).charges(3),
        "finite": lambda: ground.q_function(np.nan),
        "a number": lambda: ground.transfer_eigenvalue("one"),
        "no double holds": lambda: bv.solve(bv.XXX(400)).transfer_eigenvalue(100),
        "delta = -1": lambda: bv.solve(bv.XXZ(4, delta=-1)).q_function(1),
        "su3|SU": lambda: bv.solve(bv.SU(3, 3)).charges(1),
        "one value": lambda: bv.transfer_matrix(ground.chain, [1, 2]),
        "memory|amplitudes": lambda: bv.transfer_matrix(bv.XXX(60), 1),
    }
    for message, call in refusals.items():
        with pytest.raises(bv.InputError, match=message):
            call()
