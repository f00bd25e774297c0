"""Both kinds of state give the same answer to each method, and it is that of the full vector."""

import functools

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.states.base import SectorState
from bethevqe.states.choice import Form

import reference as ref

CHAINS = [bv.XXX(5), bv.XXZ(4, 1, delta=0.4, twist=0.8), bv.XXZ(3, "3/2", delta=1.4, fields=(0.5, -0.2))]
KINDS = {"vector": lambda state: state, "matrix product": bv.matrix_product}


def random_state(chain, magnons=3, seed=1):
    sector = chain.sector(magnons)
    return bv.State(sector, ref.random_roots(sector.dimension, seed))


def tensor(state):
    return np.asarray(state).reshape((state.sector.levels,) * state.sector.sites)


def site_phases(chain):
    return np.exp(1j * np.random.default_rng(2).uniform(0, 6, (chain.sites, chain.levels)))


def saved_and_loaded(state, chain):
    state.save("state.npz")
    return np.asarray(bv.load("state.npz"))


def energies_and_residuals(state, chain):
    checked = [state.checked(chain.bonds()), state.checked(chain.bonds(), 0.3)]
    return [[each.energy, each.residual] for each in checked]


def overlaps(method, state, chain):
    others = [random_state(chain, seed=5), random_state(chain, magnons=2)]
    return [getattr(state, method)(kind(other)) for other in others for kind in KINDS.values()]


QUESTIONS = {
    "to_state": lambda state, chain: state.to_state().amplitudes,
    "to_blocks": lambda state, chain: np.asarray(bv.MatrixProduct(state.sector, state.to_blocks())),
    "save": saved_and_loaded,
    "amplitude": lambda state, chain: [state.amplitude(digits) for digits in np.ndindex(tensor(state).shape)],
    "overlap": functools.partial(overlaps, "overlap"),
    "fidelity": functools.partial(overlaps, "fidelity"),
    "checked": energies_and_residuals,
    "translation": lambda state, chain: state.translation(site_phases(chain)[0]),
    "total_spin": lambda state, chain: state.total_spin(),
    "spin_correlations": lambda state, chain: np.vstack(state.spin_correlations()),
    "require_correlation_room": lambda state, chain: state.require_correlation_room() or 0,
    "with_phases": lambda state, chain: np.asarray(state.with_phases(site_phases(chain))),
    "with_sites_reversed": lambda state, chain: np.asarray(state.with_sites_reversed()),
    "with_spins_flipped": lambda state, chain: np.asarray(state.with_spins_flipped()),
}


def test_every_method_has_its_question():
    assert set(QUESTIONS) == {name for name in vars(SectorState) if not name.startswith("_")}


@pytest.mark.parametrize("chain", CHAINS, ids=str)
@pytest.mark.parametrize("method", QUESTIONS)
def test_both_kinds_answer_alike(method, chain):
    vector = random_state(chain)
    product = bv.matrix_product(vector)
    assert (vector.form, product.form) == (Form.VECTOR, Form.MATRIX_PRODUCT)
    np.testing.assert_allclose(QUESTIONS[method](product, chain), QUESTIONS[method](vector, chain), atol=1e-12)


@pytest.mark.parametrize("chain", CHAINS, ids=str)
def test_the_answers_are_those_of_the_full_vector(chain):
    state = random_state(chain)
    other = random_state(chain, seed=5)
    full = tensor(state)
    close = functools.partial(np.testing.assert_allclose, atol=1e-12)
    close(QUESTIONS["amplitude"](state, chain), full.ravel())
    close(state.overlap(other), np.vdot(full, tensor(other)))
    close(tensor(state.with_sites_reversed()), full.T)
    close(tensor(state.with_spins_flipped()), np.flip(full))
    close(tensor(state.with_phases(site_phases(chain))), full * functools.reduce(np.multiply.outer, site_phases(chain)))
    spin = state.total_spin()
    close(spin * (spin + 1), np.vdot(full, ref.dense_spin_squared(chain.sites, float(chain.spin)) @ full.ravel()))


def test_one_row_gives_the_tables_of_a_uniform_state():
    vector = bv.bethe_state(bv.solve(bv.XXZ(6, delta=0.4, twist=0.8), 2))
    from_one_row = bv.matrix_product(vector).spin_correlations(uniform=True)
    np.testing.assert_allclose(np.vstack(from_one_row), np.vstack(vector.spin_correlations()), atol=1e-12)


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_refusals(kind, monkeypatch):
    state = kind(random_state(CHAINS[0]))
    for digits in ([1, 1, 1], [2, 1, 0, 0, 0]):
        with pytest.raises(bv.InputError, match="5 digits from 0 to 1"):
            state.amplitude(digits)
    with pytest.raises(bv.InputError, match="the other state"):
        state.overlap([1, 0])
    monkeypatch.setenv("BETHEVQE_MEMORY_GB", "1e-6")
    with pytest.raises(bv.InputError, match="two-point functions"):
        state.require_correlation_room()
