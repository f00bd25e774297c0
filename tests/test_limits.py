"""Each limit of the manual, from just below and from just above."""

import subprocess
import sys

import cirq
import mpmath
import numpy as np
import pytest

import bethevqe as bv
from bethevqe.hilbert.sector import require_room
from bethevqe.solver import limits
from bethevqe.solver.xxz.lowest import proof
from bethevqe.solver.xxz.starts import require_trackable
from bethevqe.studies import config

slow = pytest.mark.slow


def refused(call, cause):
    with pytest.raises(bv.InputError, match=cause):
        call()


def test_sites_and_spin():
    assert bv.solve(bv.XXX(100_000), 1).energy == -4
    assert bv.solve(bv.XXX(2, 1000), 1).residual < 1e-30
    assert bv.solve(bv.XXX(3, 1000), 2).residual < 1e-30
    for sites, spin in ((1, 1), (100_001, 1), (2, 1000.5)):
        refused(lambda chain=(sites, spin): bv.XXX(*chain), "must be")


@pytest.mark.parametrize(
    "selector", ["-n 4", "-n 4 -s 1 --state 1", "-n 3 -s 3/2 -k 2 --roots 0,0", "-n 5 --label r00011"]
)
def test_digits(cli, selector):
    run = cli(f"solve {selector} --digits 10000 --out long.json")
    assert (run.code, cli(f"solve {selector} --digits 10001").code) == (0, 2)
    stored = bv.load("long.json")
    assert bv.solve(stored.chain, roots="long.json", digits=10_000).roots == stored.roots
    with mpmath.workdps(10_010):
        assert selector != "-n 4" or abs(stored.roots[1] - 1 / mpmath.sqrt(12)) < mpmath.mpf(10) ** -10_000


def test_roots_times_digits():
    assert limits.solvable(bv.Sector(8192, 4096, 0.5), 100) and limits.solvable(bv.Sector(818, 409, 0.5), 10_000)
    refused(lambda: bv.solve(bv.XXX(8194)), "4096 roots")
    refused(lambda: bv.solve(bv.XXX(8192), digits=101), "up to 4075 roots")
    refused(lambda: bv.solve(bv.XXX(820), digits=10_000), "up to 409 roots")


@slow
def test_the_most_roots_and_the_highest_spin():
    assert bv.solve(bv.XXX(8192)).residual < 1e-30
    assert bv.solve(bv.XXX(2, 1000)).residual < 1e-30


def test_the_work_of_a_path():
    require_trackable(bv.Sector(416, 416, 1))
    refused(lambda: bv.solve(bv.XXX(417, 1)), r"n k\^3")
    refused(lambda: bv.solve(bv.XXX(418, 1), label="r0" + "1" * 417), r"n k\^3")


@slow
def test_the_longest_path():
    assert bv.solve(bv.XXX(416, 1), label="r0" + "1" * 415).residual < 1e-30


def test_the_tightest_string():
    # Its gap is 3^-n, times a factor of order one.
    assert bv.solve(bv.XXX(4000, 1), configuration="2: 0").residual < 1e-30
    refused(lambda: bv.solve(bv.XXX(42_000, 1), configuration="2: 0"), "exact to 20,03")


@slow
def test_the_tightest_string_that_is_solved():
    assert bv.solve(bv.XXX(41_900, 1), configuration="2: 0").residual < 1e-30


@pytest.mark.parametrize("count", [100, 256, 258, pytest.param(4096, marks=slow)])
def test_many_roots_that_lie_near_no_solution_take_no_slow_step(count, monkeypatch):
    centres = np.random.default_rng(0).normal(size=count // 2)
    monkeypatch.setattr("bethevqe.solver.xxz.refine.converge", lambda *_, **__: pytest.fail("a step of k^3 operations"))
    with pytest.raises(bv.ConvergenceError, match="no solution"):
        bv.solve(bv.XXX(2 * count + 100), roots=np.append(centres + 0.5j, centres - 0.5j))


def test_the_length_of_a_list():
    assert len(bv.solve_all(bv.XXX(8), limit=14)) == len(bv.solve_all(bv.XXX(12), lowest=14, limit=14)) == 14
    refused(lambda: bv.solve_all(bv.XXX(8), limit=13), "14 solutions")
    refused(lambda: bv.solve_all(bv.XXX(12), lowest=15, limit=14), "15 solutions")
    for sites, allowed in ((3162, True), (3163, False)):  # n times the number of solutions
        assert (limits.least_limit(bv.XXX(sites), bv.Sector(sites, 1, 0.5), None) <= 20_000) == allowed


def test_the_reach_of_lanczos(monkeypatch):
    monkeypatch.setattr(proof, "_are_the_levels", lambda *_: True)
    assert [bv.solve(bv.XXX(n, 1), 2).certified for n in (215, 216)] == [True, False]  # D n = 5e6
    assert [bv.solve(bv.XXX(n), 2).certified for n in (79, 81)] == [True, False]  # D n = 250,000
    assert [bv.solve(bv.XXX(3, s), 3).certified for s in (10, 10.5)] == [True, False]


def test_state_vectors(monkeypatch):
    assert bv.dicke_state(2, 3, 63).residual < 1e-9
    refused(lambda: bv.dicke_state(2, 3, 63.5).to_state(), "spin 63")
    monkeypatch.setenv("BETHEVQE_MEMORY_GB", "1e6")
    require_room(bv.Sector(65_536, 2, 0.5), 16, "a vector")
    refused(lambda: require_room(bv.Sector(65_537, 2, 0.5), 16, "a vector"), r"2\^31")


@pytest.mark.parametrize("sites", [pytest.param(32_767, marks=slow), 32_768])
def test_the_sites_of_a_circuit(cli, sites):
    assert cli(f"state bethe -n {sites} -k 1 --method sequential --json").code == (0 if sites < 32_768 else 2)


@pytest.mark.parametrize("magnons", [pytest.param(10, marks=slow), 11])
def test_the_roots_of_a_sequential_circuit(cli, magnons):
    assert cli(f"state bethe -n 4 -s 3 -k {magnons} --method sequential").code == (0 if magnons <= 10 else 2)


@pytest.mark.parametrize("sites", [pytest.param(256, marks=slow), 257])
def test_the_sites_of_a_measured_variance(cli, sites):
    assert (cli(f"energy -n {sites} -k 1 --shots 100 --json").data["variance"] is None) == (sites > 256)


@pytest.mark.parametrize("command", ["energy", "vqe"])
@pytest.mark.parametrize("options", ["-n 257 -k 1 --shots 100 --backend cirq", "-n 24 --noise 0.01"])
def test_a_refusal_waits_for_no_simulator(command, options):
    line = [sys.executable, "-X", "importtime", "-m", "bethevqe", command, *options.split()]
    run = subprocess.run(line, capture_output=True, text=True, check=False)
    assert (run.returncode, "cirq" in run.stderr, "numba" in run.stderr) == (2, False, False)


def test_the_density_matrix(monkeypatch):
    solution = bv.solve(bv.XXX(4))
    monkeypatch.setenv("BETHEVQE_MEMORY_GB", str((112 * 2**8 + 1) / 1e9))
    assert bv.estimate(solution.chain, solution, noise=0.01).energy > -6
    monkeypatch.setenv("BETHEVQE_MEMORY_GB", str((112 * 2**8 - 1) / 1e9))
    refused(lambda: bv.estimate(solution.chain, solution, noise=0.01), "density matrix")


def test_shots():
    solution = bv.solve(bv.XXX(4))
    assert bv.estimate(solution.chain, solution, shots=10**15).stderr < 1e-7
    refused(lambda: bv.estimate(solution.chain, solution, shots=10**15 + 1), "shots must be")


def test_a_drawing():
    moment = cirq.Moment(cirq.X(cirq.LineQubit(0)))
    assert bv.draw(cirq.Circuit([moment] * 2000)).count("X") == 2000
    refused(lambda: bv.draw(cirq.Circuit([moment] * 2001)), "2,000 steps")


@pytest.mark.parametrize("seeds", [pytest.param(100_000, marks=slow), 100_001])
def test_the_points_of_a_study(tmp_path, seeds):
    (study := tmp_path / "study.toml").write_text(f"[grid]\nseed = {list(range(seeds))}\n[vqe]\nsites = 4")
    if seeds > 100_000:
        refused(lambda: config.read_study(study), "100,001 points")
    else:
        assert len(config.read_study(study)) == seeds


@slow
@pytest.mark.parametrize("sites", [447, 448])
def test_the_most_gates_that_are_lowered_to_be_counted(cli, sites):
    data = cli(f"state dicke -n {sites} -k 2 --no-simplify --json").data
    assert (data["cnots"] is None) == (data["gates"] > 100_000) == (sites == 448)
