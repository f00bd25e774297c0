import math

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.exact import sparse_sum


def diagonalised(chain, zeeman=0):
    top = (chain.levels - 1) * chain.sites
    sectors = (bv.Sector(chain.sites, k, chain.spin) for k in range(top + 1))
    each = (
        np.linalg.eigvalsh(sparse_sum(s, chain.bonds()).toarray()) - zeeman * (top / 2 - s.magnons) for s in sectors
    )
    return np.sort(np.concatenate(list(each)))


@pytest.mark.parametrize(
    ("chain", "zeeman"),
    [
        (bv.XXX(5, 1), 0),
        (bv.XXX(7), 0),
        (bv.XXX(6, 1), 1.3),
        (bv.XXX(8), -2),
        (bv.XXX(2), 0),
        (bv.XXX(4, 1.5, fields=(0, 0)), 0),
        (bv.XXZ(8, delta=0), 0),
        (bv.XXZ(7, delta=-2), 0),
        (bv.XXZ(6, delta=2, twist=math.pi), 0.5),
        (bv.XXZ(6, delta=0.5, fields=(3, -1)), 0),
        (bv.XXZ(4, 1, delta=0.6), 0),
        (bv.SU(3, 6), 0),
        (bv.SU(3, 4, twists=(0.4, 0, 0)), 0),
        (bv.SU(4, 5), 0),
        (bv.IzerginKorepin(3, delta=1.5), 0),
    ],
    ids=str,
)
def test_levels_with_their_degeneracies_are_the_low_spectrum(chain, zeeman):
    found = bv.levels(chain, 8, zeeman=zeeman, workers=1)
    listed = np.repeat(found.energies, [level.degeneracy for level in found])
    assert found.complete and found.certified and len(found) == min(8, 2 if chain.sites == 2 else 8)
    assert np.allclose(listed, diagonalised(chain, zeeman)[: len(listed)], atol=1e-9)


def test_a_content_holds_its_multiplets():
    chain = bv.SU(3, 5)
    multiplets = [chain.with_content(each) for each in chain.sector_names()]
    assert sum(each.solution_count() * each.multiplicity(0) for each in multiplets) == 3**5
    assert ContentSector(chain.sector_names()[0]).dimension == 1


def test_a_long_ring_has_the_conformal_tower_and_saturates_at_the_field_4():
    ground, triplet, singlet = bv.levels(bv.XXX(64), 3, workers=1)
    assert [(each.total_spin, each.momentum) for each in (ground, triplet, singlet)] == [(0, 0), (1, 32), (0, 32)]
    dimension = (3 * triplet.energy + singlet.energy - 4 * ground.energy) / 4 * 64 / (2 * math.pi**2)
    assert dimension == pytest.approx(0.5, abs=0.01)
    assert [bv.levels(bv.XXX(40), 1, zeeman=field, workers=1)[0].sz for field in (3.999, 4.001)] == [19, 20]


def test_the_command_saves_what_it_prints(cli):
    run = cli("levels -n 5 -s 1 --lowest 4 --json --out l.json --plot l.png")
    first = run.data["levels"][0]
    assert (first["sz"], first["total_spin"], first["momentum"], first["degeneracy"]) == (1, 1, 0, 3)
    assert bv.load("l.json").to_dict() == run.data and run.data["certified"]
    assert "Spin-1 XXX ring, n = 5" in cli("levels -n 5 -s 1").out
    assert cli("levels -n 4 --csv").out.splitlines()[0].startswith("energy,sz,total_spin")
    assert "--zeeman means nothing" in cli("levels -n 4 --model su3 --zeeman 1").err


@pytest.mark.parametrize("command", ["solve", "observe", "vqe"])
def test_a_default_that_is_not_the_ground_state_says_so(cli, command):
    assert "-k 4 has the energy -9.3258" in cli(f"{command} -n 5 -s 1").err
    assert "-k 0 has the energy" in cli(f"{command} -n 4 --delta -2").err
    assert "ground state" not in cli(f"{command} -n 5 -s 1 -k 5").err + cli(f"{command} -n 4 -s 1").err


def test_a_list_that_skips_descendants_says_so(cli):
    assert "from the energy -15.4903" in cli("solve -n 8 -s 1 --lowest 4").err
    assert not cli("solve -n 8 --delta 0.5 --lowest 4").err


def test_lists_are_tables():
    spectrum, branch = bv.solve_all(bv.XXX(6)), bv.follow(bv.solve(bv.XXX(4)), delta=0.5, steps=2)
    assert spectrum.to_dataframe()["energy"].tolist() == [each.float_energy for each in spectrum]
    assert branch.to_dataframe()["delta"].tolist() == [1, 0.75, 0.5]
    assert bv.levels(bv.XXX(4), 2).to_dataframe()["degeneracy"].tolist() == [1, 3]
    assert "<table" in spectrum._repr_html_() and "XXX ring, n = 4" in branch._repr_html_()


def test_a_long_ring_of_su3_gives_what_it_can_and_says_so():
    found = bv.levels(bv.SU(3, 30), 2, workers=1)
    assert [each.degeneracy for each in found] == [1, 8] and not found.complete
    assert bv.levels(bv.SU(3, 30), 1, workers=1).complete
