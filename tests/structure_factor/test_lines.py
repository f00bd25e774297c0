"""What follows from the lines: which are elastic, the correlations, the table and the picture."""

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.plots.dynamics import dynamics_figure


def test_which_lines_are_elastic():
    def elastic(chain, magnons=None):
        found = bv.dynamics(chain, magnons=magnons)
        return found.lines[found.elastic, 0].tolist()

    assert elastic(bv.XXX(16)) == elastic(bv.XXZ(16, delta=1.001)) == elastic(bv.XXZ(16, delta=-0.9)) == []
    assert elastic(bv.XXZ(8, delta=4, twist=0.7)) == [4]
    assert elastic(bv.XXZ(32, delta=8), 1) == [0]  # a magnon's slow lines are light, and no Bragg peak
    assert len(elastic(bv.XXX(9))) == 2  # the state itself, and its mirror image


def test_the_picture_of_the_neel_phase_is_of_its_band():
    found = bv.dynamics(bv.XXZ(16, delta=8))
    omegas, values = found.broadened()
    assert omegas[-1] > 18 and values[:, omegas < 8].max() < 1e-9 * values.max()
    plane, static, _ = dynamics_figure(found).axes
    assert "elastic: 96.9%" in plane.get_legend().get_texts()[0].get_text()
    assert static.lines[0].get_ydata().max() < 0.02


def test_a_lagging_first_moment_gets_a_note(cli):
    """An odd ring's domain wall holds most of the inelastic weight, far below the band of three."""
    with pytest.warns(UserWarning, match="of the first moment"):
        found = bv.dynamics(bv.XXZ(33, delta=8), saturation=0.5)
    assert found.complete and found.first_moment < 0.4
    run = cli("dynamics -n 33 --delta 8 --saturation 0.5 --json")
    assert run.code == 0 and f"note: {found.note}" in run.err and run.data["note"] == found.note


@pytest.mark.parametrize("sites", [16, 66, 130])
def test_the_table_shows_the_alternation_and_q_equal_to_pi(sites, cli):
    momenta, distances, _ = cli(f"dynamics -n {sites} --saturation 0.7").out.split("\n\n")[-3:]
    assert f"\n{sites // 2} " in momenta
    rows = np.array([row.split() for row in distances.splitlines()[2:]], dtype=float)
    assert len(rows) <= 33 and rows[-1, 0] > 0.45 * sites
    assert np.all(rows[1:, 1] * rows[:-1, 1] < 0)


def test_a_complex_correlation_keeps_its_phase(cli):
    line = "dynamics -n 6 --twist 1 --operator S- --saturation 1"
    exact = bv.expectation(bv.solve(bv.XXX(6, twist=1)), "S+[0] S-[1]")
    assert f"{exact.imag:.6f}" in cli(line).out
    assert cli(line, "--json").data["correlations_imag"][1] == pytest.approx(exact.imag)


def test_lines_are_broadened_where_they_lie():
    found = bv.dynamics(bv.XXX(10), "Sz", saturation=1)
    omegas, values = found.broadened(0.1)
    assert values[5, 46] == pytest.approx(12.33731, abs=1e-5)
    assert values.sum(axis=1) * (omegas[1] - omegas[0]) == pytest.approx(2 * np.pi * found.static, abs=0.01)
    with pytest.warns(UserWarning, match="cannot resolve"):
        dynamics_figure(bv.dynamics(bv.XXX(6), broadening=1e-6))
