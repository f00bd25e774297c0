"""Figures in a user's own axes, and the landscape of an ansatz."""

import pytest
from matplotlib.figure import Figure

import bethevqe as bv


def test_each_figure_goes_into_a_users_axes():
    solution, chain = bv.solve(bv.XXX(4)), bv.XXX(4)
    results = [solution, bv.solve_all(chain), bv.solve_all(bv.XXX(8)), bv.levels(chain), bv.observe(solution)]
    results += [bv.dynamics(solution), bv.vqe(chain, shots=1000, seed=1), bv.follow(solution, delta=2, steps=2)]
    for result in results:
        ours, spare = (figure := Figure()).subplots(2)
        assert bv.plot(result, ax=ours) is figure and ours.has_data() and not spare.has_data()
        assert "XXX ring, n = " in ours.get_title()


@pytest.mark.parametrize("method", ["gray", "sequential"])
def test_the_landscape_is_the_energy_of_the_bethe_vector(method):
    chain, roots = bv.XXZ(6, delta=0.5), bv.solve(bv.XXZ(6, delta=0.5), 2).to_numpy()
    ansatz = bv.Ansatz(chain, 2, method=method)
    assert ansatz.energy([0.3, 0.1j]) == pytest.approx(bv.bethe_state(chain, [0.3, 0.1j]).energy)
    found = ansatz.landscape(roots, 1, radius=0.2, points=5)
    assert found.energies.argmin() == 12
    assert found.energies[0, 4] == pytest.approx(bv.bethe_state(chain, [roots[0], roots[1] + 0.2 - 0.2j]).energy)
    assert len(bv.plot(found).axes) == 2
