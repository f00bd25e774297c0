"""The Izergin-Korepin ring: values that were computed elsewhere, the commands, and refusals."""

import pytest

import bethevqe as bv


def test_published_values():
    """These were computed apart from this package."""
    chain = bv.IzerginKorepin(3, delta=1.5)
    assert chain.bond()[[1, 2, 2, 6], [1, 2, 4, 4]] == pytest.approx([-2.618034, -2.309017, -0.190983, 1.309017])
    state = bv.bethe_state(chain, [0.3 + 0.1j, -0.2, 0.7 - 0.4j])
    assert state.amplitudes[state.sector.index("111")] == pytest.approx(0.253463548283 + 0.408514452495j)
    for sites, delta, energy in ((11, 1.5, -30.6612147059), (96, 3, -570.6764210184)):
        ground = bv.solve(bv.IzerginKorepin(sites, delta=delta))
        assert float(ground.energy) == pytest.approx(energy) and ground.certified == (sites == 11)


def test_the_commands(cli):
    model = "--model ik -n 4 --delta 1.5 --twist 0.4"
    run = cli(f"vqe {model} --start random --seed 1 --json").data
    assert run["converged"] and run["root_error"] < 1e-9 and (run["model"], run["format"]) == ("ik", 3)
    assert cli(f"state bethe {model} --state 3 --method sequential --json").data["residual"] < 1e-9
    assert cli(f"observe {model} -k 3 --json").data["sz"] == pytest.approx([0.25] * 4)
    measured = cli(f"energy {model} --shots 10000 --seed 1 --json").data
    assert abs(measured["energy"] - run["solver_energy"]) < 4 * measured["stderr"]
    wanted = cli(f"solve {model} --state 2 --out roots.csv --json").data["solutions"][0]["energy"]
    assert cli("solve --roots roots.csv --json").data["solutions"][0]["energy"] == wanted


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("-n 4 --delta 1", "SU(3)"),
        ("-n 4 --delta 0.8", "Hermitian"),
        ("-n 4", "anisotropy"),
        ("-n 4 --delta 2 --fields 1,1", "--fields means nothing"),
        ("-n 4 --delta 2 --label 0101", "no label"),
        ("-n 9 --delta 2 --all", "1,200"),
        ("-n 20 --delta 2 -k 19", "k = n"),
    ],
)
def test_refusals(options, reason, cli):
    run = cli(f"solve --model ik {options}")
    assert run.code == 2 and reason in run.err


def test_two_sites_are_refused():
    with pytest.raises(bv.InputError, match="at least 3 sites"):
        bv.IzerginKorepin(2, delta=1.5)
