"""Terms that are added to H, against matrices that are written out here."""

import numpy as np
import pytest

import bethevqe as bv

import reference as ref


def spins_of(chain):
    """Return Sx, Sy and Sz of each site, on all d^n states."""
    s = float(chain.spin)
    sz = s - np.arange(chain.levels)
    raising = np.diag(np.sqrt(s * (s + 1) - sz[1:] * (sz[1:] + 1)), 1)
    one_site = ((raising + raising.T) / 2, (raising - raising.T) / 2j, np.diag(sz))
    return [[ref.on_site(matrix, site, chain.sites) for matrix in one_site] for site in range(chain.sites)]


def dot(first, second):
    return sum(a @ b for a, b in zip(first, second, strict=True))


CASES = {
    "0.4 S[j].S[j+2]": lambda S, pairs: 0.4 * sum(dot(S[i], S[j]) for i, j in pairs),
    "0.1 (-1)^j Sz[j]": lambda S, _: 0.1 * sum((-1) ** j * site[2] for j, site in enumerate(S)),
    "0.3 Sz[0] - 0.2 Sz[3]^2": lambda S, _: 0.3 * S[0][2] - 0.2 * S[3][2] @ S[3][2],
    "-0.5 S[1].S[2]": lambda S, _: -0.5 * dot(S[1], S[2]),
    "Sx[0] Sy[3] - Sy[0] Sx[3]": lambda S, _: S[0][0] @ S[3][1] - S[0][1] @ S[3][0],
    "Sz[0] S[1].S[4]": lambda S, _: S[0][2] @ dot(S[1], S[4]),
}


@pytest.mark.parametrize("text", CASES)
@pytest.mark.parametrize("chain", [bv.XXX(6), bv.XXZ(5, 1, delta=0.6, fields=(0.3, 0))], ids=str)
def test_the_matrix_and_each_way_of_measuring_have_the_terms(chain, text):
    n = chain.sites
    second_neighbours = [(j, (j + 2) % n) for j in range(n - 2 if chain.has_ends else n)]
    dense = CASES[text](spins_of(chain), second_neighbours)
    sector = chain.sector(2)
    inside = sector.digits().astype(int) @ chain.levels ** np.arange(n)[::-1]
    expected = bv.hamiltonian(chain, 2).toarray() + dense[np.ix_(inside, inside)]
    assert np.abs(bv.hamiltonian(chain, 2, add=text).toarray() - expected).max() < 1e-12

    state = bv.bethe_state(chain, ref.random_roots(2, 1))
    image = expected @ state.amplitudes
    energy = np.vdot(state.amplitudes, image).real
    exact = bv.estimate(chain, state, add=text)
    assert (exact.energy, exact.variance) == pytest.approx((energy, np.vdot(image, image).real - energy**2))
    sampled = bv.estimate(chain, state, add=text, shots=10**8, seed=1)
    assert abs(sampled.energy - energy) < 4 * sampled.stderr < 0.01
    assert abs(sampled.variance - exact.variance) < 4 * sampled.variance_stderr


def test_the_majumdar_ghosh_point_has_its_exact_energy():
    """At J2 = J1 / 2 each pair of sites is a singlet. H is 2 S.S - 1/2 on a bond, so the added term is 1 S.S."""
    energies, _ = bv.exact_spectrum(bv.XXX(8), add="S[j].S[j+2]", count=2)
    assert energies == pytest.approx([2 * (-3 / 8) * 8 - 4] * 2)


def test_a_qubit_device_measures_them_too():
    chain = bv.XXX(4)
    state = bv.bethe_state(chain, ref.random_roots(2, 1))
    add = ["0.4 S[j].S[j+2]", "0.3 (-1)^j Sz[j]"]
    found = bv.estimate(chain, state, add=add, device="qubits", shots=100_000, seed=1)
    assert abs(found.energy - bv.estimate(chain, state, add=add).energy) < 4 * found.stderr


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0.2 Sz[0] + 0.1 Sx[j]", "'0.1 Sx[j]' does not conserve S^z"),
        ("S+[0] S-[1]", "'S+[0] S-[1]' is not Hermitian"),
        ("Sz[12]", "12"),
        ("S[0].", "S[0]"),
        (" ".join(f"Sz[{j}]" for j in range(10)), "10 sites at once"),
    ],
)
def test_a_bad_term_is_refused_by_name(cli, text, words):
    for command in ("energy", "vqe"):
        run = cli(f"{command} -n 10 --add", text)
        assert run.code == 2 and words in run.err


def test_a_term_may_act_on_nine_spins_half():
    text = " ".join(f"Sz[{j}]" for j in range(9))
    assert bv.hamiltonian(bv.XXX(10), 0, add=text).toarray() == pytest.approx(2.0**-9)


def test_the_effective_ansatz_is_scored_against_its_own_level():
    chain = bv.XXX(8)
    add = "0.2 S[j].S[j+2]"
    energies, vectors = bv.exact_spectrum(chain, 3, add=add)
    lowest = bv.vqe(chain, 3, add=add, seed=1)
    excited = bv.vqe(chain, 3, add=add, state=3, seed=1)
    assert (lowest.exact_level, lowest.exact_energy) == (0, pytest.approx(energies[0]))
    assert excited.exact_level > 0 and excited.exact_energy == pytest.approx(energies[excited.exact_level])
    for result in (lowest, excited):
        level = vectors[:, np.abs(energies - result.exact_energy) < 1e-8]
        weight = np.linalg.norm(level.conj().T @ bv.bethe_state(result).amplitudes) ** 2
        assert result.converged and result.fidelity == pytest.approx(weight) and weight > 0.99
    assert 0.9 < lowest.fidelity_bound <= lowest.fidelity


def test_the_effective_ansatz_starts_from_the_su3_point_too():
    chain = bv.SU(3, 6)
    add = "0.1 S[j].S[j+1]"
    result = bv.vqe(chain, add=add, seed=1)
    energies, _ = bv.exact_spectrum(chain, add=add, count=1)
    assert result.converged and result.exact_energy == pytest.approx(energies[0])
    assert 0 < result.energy_error < 0.05 and result.fidelity > 0.95
