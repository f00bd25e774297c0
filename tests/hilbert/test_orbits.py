import numpy as np
import pytest

import bethevqe as bv
from bethevqe.hilbert.orbits import Orbits


@pytest.mark.parametrize("twist", [0, 0.7])
@pytest.mark.parametrize(("sites", "magnons", "spin"), [(6, 3, "1/2"), (4, 4, 1), (3, 0, 1)])
def test_the_waves_are_a_basis_in_which_h_splits_by_momentum(sites, magnons, spin, twist):
    chain = bv.XXX(sites, spin, twist=twist)
    sector = chain.sector(magnons)
    hamiltonian = bv.hamiltonian(chain, magnons)
    digits = sector.digits()
    translated = sector.ranks(np.roll(digits, 1, axis=1))
    columns = []
    for momentum in range(sites):
        waves = Orbits(sector).waves(momentum, twist)
        matrix = waves.matrix.toarray()
        eigenvalue = np.exp(1j * (2 * np.pi * momentum + magnons * twist) / sites)
        assert matrix[translated] * np.exp(1j * twist * digits[:, -1:]) == pytest.approx(eigenvalue * matrix)
        assert hamiltonian @ matrix == pytest.approx(matrix @ waves.block(hamiltonian, waves).toarray())
        columns.append(matrix)
    basis = np.hstack(columns)
    assert basis.conj().T @ basis == pytest.approx(np.eye(sector.dimension))
