from pathlib import Path

import mpmath
import numpy as np
import pytest

import bethevqe as bv
from bethevqe.errors import Notice
from bethevqe.solver.conventions import read_roots
from bethevqe.solver.hints import convention_hint

import reference as ref

WRITTEN = {"2u": lambda u, s: 2 * u, "iu": lambda u, s: 1j * u, "momenta": lambda u, s: 2 * np.arctan(s / (u + 1e-30))}


@pytest.mark.parametrize("convention", WRITTEN)
@pytest.mark.parametrize("sector", [(8, 3, 0.5), (4, 3, 1), (3, 3, 1.5)], ids=str)
def test_each_convention_is_read_and_is_recognised_unasked(convention, sector):
    chain = bv.XXX(sector[0], sector[2])
    for solution in bv.solve_all(chain, sector[1]):
        if not solution.singular:
            numbers = WRITTEN[convention](solution.to_numpy(), sector[2]).round(6)
            assert bv.solve(chain, roots=numbers, convention=convention).roots == solution.roots
            assert f"--convention {convention}" in convention_hint(read_roots(chain, numbers))
            assert convention_hint(read_roots(chain, solution.to_numpy().round(3))) is None


def test_the_papers_momenta():
    # Zare Harofteh and Nepomechie, code for arXiv:2601.14513
    momenta = [2.356194490192345 + 0.8813735870195432j, 2.356194490192345 - 0.8813735870195432j]
    solution = bv.solve(bv.XXX(4, 1), roots=momenta, convention="momenta")
    assert np.array(solution.momenta, dtype=complex) == pytest.approx(momenta, abs=1e-14)
    state = bv.bethe_state(bv.XXX(4, 1), momenta, convention="momenta")
    assert state.residual < 1e-13
    assert state.amplitudes[state.sector.index("0011")] / state.amplitudes[0] == pytest.approx(-0.5 - 0.5j)


@pytest.mark.parametrize("sector", [(6, 3, 0.5), (4, 4, 1), (4, 6, 1.5)], ids=str)
def test_momenta_add_up_and_give_their_roots_back(sector):
    chain = bv.XXX(sector[0], sector[2])
    for solution in bv.solve_all(chain, sector[1]):
        total = sum(float(p.real) for p in solution.momenta)
        assert np.exp(1j * total) == pytest.approx(np.exp(2j * np.pi * solution.momentum / chain.sites))
        assert bv.solve(chain, roots=solution.momenta, convention="momenta").roots == solution.roots


def test_the_heisenberg_energy():
    levels = np.linalg.eigvalsh(ref.dense_hamiltonian(6, 0.5, (0, 1)))
    assert float(bv.solve(bv.XXX(6)).heisenberg_energy) == pytest.approx(levels[0], abs=1e-12)
    assert bv.solve(bv.XXX(4, 1)).heisenberg_energy is None
    with mpmath.workdps(60):
        assert abs(bv.solve(bv.XXX(6), digits=50).heisenberg_energy + 1 + mpmath.sqrt(13) / 2) < 1e-49


def test_the_hint_comes_with_a_result_and_with_a_failure(cli):
    with pytest.warns(Notice, match="as 2u"):
        assert bv.solve(bv.XXX(8), roots=[0.414214]).energy == -2
    with pytest.raises(bv.ConvergenceError, match="--convention momenta"):
        bv.solve(bv.XXX(4), roots="±2.094395")
    run = cli("solve -n 8 -k 1 --roots 0.414214")
    assert ("by up to 0.086" in run.out, "--convention 2u" in run.err) == (True, True)


@pytest.mark.parametrize(
    "command", ["energy --roots", "state bethe --roots", "state bethe --as-given --roots", "vqe --start"]
)
def test_every_command_takes_a_convention_or_hints_at_it(cli, command):
    run = cli(f"{command} ±2.0943951 -n 4 --convention momenta --seed 1 --json")
    assert (run.data["energy"], run.err) == (pytest.approx(-6), "")
    assert "--convention momenta" in cli(f"{command} ±2.0943951 -n 4 --seed 1").err


def test_a_study_takes_a_convention():
    Path("p.csv").write_text("p\n2.1\n-2.1")
    Path("study.toml").write_text('[vqe]\nsites = 4\nstart = "p.csv"\nconvention = "momenta"')
    row = bv.run_study("study.toml", "out").iloc[0]
    assert bv.load(f"out/runs/{row.run}.json").start_roots == pytest.approx(np.array([0.5, -0.5]) / np.tan(1.05))
