import json
import random
import shutil
import signal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.solver.xxz.roots_of_name import Solver

from harness import start, wait_until

SMALL = [
    (n, k, two_s / 2)
    for two_s in range(1, 7)
    for n in range(2, 9)
    for k in range(two_s * n // 2 + 1)
    if bv.XXX(n, two_s / 2).solution_count(k) <= 40
]
QUICK = random.Random(1).sample(SMALL, 24)


@pytest.mark.parametrize(
    "sector", [s if s in QUICK else pytest.param(s, marks=pytest.mark.slow) for s in SMALL], ids=str
)
def test_complete_and_equal_to_diagonalisation(sector):
    n, k, s = sector
    chain = bv.XXX(n, s)
    found = bv.solve_all(chain, k)
    assert found.complete
    descendants = bv.exact_spectrum(chain, k - 1)[0] if k else []
    energies = np.sort([*(float(solution.energy) for solution in found), *descendants])
    assert np.abs(energies - bv.exact_spectrum(chain, k)[0]).max() < 1e-10
    assert max(solution.residual for solution in found) < 1e-30
    assert len({solution.configuration for solution in found}) == len({solution.label for solution in found})
    for solution in found:
        strings = solution.configuration
        assert (
            solution.momentum
            == (Fraction(n, 2) * sum(min(m, int(2 * s)) for m, _ in strings) - sum(i for _, i in strings)) % n
        )


@pytest.mark.parametrize(
    "row",
    [
        (6, 3, "1/2", 5, 1, 0),
        (8, 4, "1/2", 14, 3, 0),
        (10, 5, "1/2", 42, 4, 0),
        (3, 3, "1", 1, 1, 0),
        (4, 4, "1", 3, 1, 1),
        (6, 6, "1", 15, 2, 2),
        (8, 8, "1", 91, 6, 6),
        (4, 6, "3/2", 4, 2, 0),
        (4, 8, "2", 5, 2, 2),
    ],
    ids=str,
)
def test_counts_of_singular_and_repeated_solutions(row):
    found = bv.solve_all(bv.XXX(row[0], row[2]), row[1])
    assert (len(found), sum(s.singular for s in found), sum(s.repeated for s in found)) == row[3:]


@pytest.mark.parametrize("digits", [15, 30, 100])
def test_a_triple_root_comes_out_exact(digits):
    solution = bv.solve(bv.XXX(6, 2), 3, state=5, digits=digits)
    assert solution.repeated and solution.roots == (0, 0, 0)
    assert bv.bethe_state(solution).residual < 1e-12


def test_every_digit_holds_at_a_higher_precision():
    chain = bv.XXX(6, 1)
    for low, high in zip(bv.solve_all(chain, digits=40), bv.solve_all(chain, digits=90), strict=True):
        assert low.label == high.label
        assert max(abs(u - v) for u, v in zip(low.roots, high.roots, strict=True)) < 1e-40


def test_labels_and_indices_name_the_same_solutions():
    chain = bv.XXX(5, 1)
    for index, solution in enumerate(bv.solve_all(chain, 4)):
        assert bv.solve(chain, label=solution.label) == solution
        if index == 3:
            assert bv.solve(chain, 4, state=index) == solution


def test_labels_are_fixed():
    labels = [solution.label for solution in bv.solve_all(bv.XXX(6))]
    assert labels == ["r010101", "r001011", "r001101", "r010011", "r000111"]


@pytest.mark.parametrize("fault", ["lost", "doubled"])
@pytest.mark.parametrize("lasting", [False, True])
def test_a_faulty_path_is_retried_and_else_reported(fault, lasting, monkeypatch, cli):
    by_path = Solver._on_the_xxx_ring

    def faulty(solver, label, care, insist):
        if label != (0, 0, 0, 1, 1, 1) or (care and not lasting):
            return by_path(solver, label, care, insist)
        if fault == "lost":
            raise bv.ConvergenceError("lost")
        return bv.solve(solver.chain)  # which has the same momentum

    monkeypatch.setattr(Solver, "_on_the_xxx_ring", faulty)
    run = cli("solve -n 6 --all --json")
    assert (run.code, run.data["complete"], run.data["expected"]) == (int(lasting), not lasting, 5)
    assert ("r000111" in run.data["missing"]) == ("r000111" in run.err) == lasting


def test_an_interrupted_list_goes_on_from_its_checkpoint(monkeypatch):
    with start("solve", "-n", 14, "-k", 5, "--all", "--digits", 100, "--checkpoint", "kept.json") as process:
        wait_until(Path("kept.json").exists, process)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate()[1]
    kept = {solution.label for solution in bv.load("kept.json")}
    assert 0 < len(kept) < 1001
    solve_once, solved = Solver.solve_once, []
    monkeypatch.setattr(Solver, "solve_once", lambda *job: solved.append(solve_once(*job)) or solved[-1])
    resumed = bv.solve_all(bv.XXX(14), 5, checkpoint="kept.json", workers=1)
    assert resumed.complete
    assert {solution.label for both in solved for solution in both} == {solution.label for solution in resumed} - kept


def test_the_list_of_release_1_comes_out_digit_for_digit():
    path = Path(__file__).parents[1] / "samples" / "v1" / "spectrum_6_6_1.json"
    stored, found = bv.load(path), bv.solve_all(bv.XXX(6, 1))
    assert found == stored
    shutil.copy(path, "kept.json")
    assert bv.solve_all(bv.XXX(6, 1), checkpoint="kept.json") == found


def test_a_list_of_one_momentum_shares_the_checkpoint():
    chain, whole = bv.XXX(6, 1), bv.solve_all(bv.XXX(6, 1), 4)
    for momentum in (1, -2):
        part = bv.solve_all(chain, 4, momentum=momentum, checkpoint="kept.json")
        assert list(part) == [solution for solution in whole if solution.momentum == momentum % 6]
        assert (part.complete, part.certified, part.momentum) == (True, True, momentum % 6)
    assert set(bv.load("kept.json").momenta) == {1, 4}


def test_a_checkpoint_is_checked_and_never_mixed():
    whole = bv.solve_all(bv.XXX(6), checkpoint="kept.json")
    data = json.loads(Path("kept.json").read_text())
    data["solutions"][0]["roots"][0][0] = "-0.4"
    Path("kept.json").write_text(json.dumps(data))
    assert bv.solve_all(bv.XXX(6), checkpoint="kept.json") == whole == bv.load("kept.json")
    with pytest.raises(bv.InputError, match="belongs to the sector"):
        bv.solve_all(bv.XXX(8), checkpoint="kept.json")
