"""Labels, configurations and quantum numbers off the XXX ring. The names are a promise."""

import itertools
import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.errors import PathLost
from bethevqe.solver.xxz.labels.deformation import Deformation
from bethevqe.solver.xxz.roots_of_name import Solver

HERE = Path(__file__).parent
PINNED = json.loads((HERE / "names.json").read_text())
LONG = json.loads((HERE.parents[1] / "models" / "long_chains.json").read_text())["states"]


def chain_of(case):
    return bv.XXZ(case["n"], case["spin"], delta=case["delta"], twist=case.get("twist", 0), fields=case.get("fields"))


@pytest.mark.parametrize("case", PINNED, ids=lambda case: str(chain_of(case)))
def test_names_never_change(case):
    found = bv.solve_all(chain_of(case), case["k"])
    assert {each.label: float(each.energy) for each in found} == pytest.approx(case["energies"], abs=1e-9)


@pytest.mark.parametrize("chain", [bv.XXZ(3, 1, delta=0.6, twist=1), bv.XXZ(5, delta=2, fields=(3, 0))], ids=str)
@pytest.mark.parametrize("k", [2, 4])
def test_each_name_leads_to_its_solution(chain, k):
    for solution in bv.solve_all(chain, k):
        assert bv.solve(chain, k, label=solution.label).energy == solution.energy
        assert bv.solve(chain, k, configuration=solution.configuration).energy == solution.energy
        assert (
            bv.solve(chain, roots=[complex(p) for p in solution.momenta], convention="momenta").label == solution.label
        )


@pytest.mark.parametrize("delta", [-2, -0.6, 0.3, 1, 2.5])
@pytest.mark.parametrize("ends", [{"twist": 0.7}, {"fields": (0, 0)}, {"fields": (3.7, -0.4)}], ids=str)
def test_every_possible_set_of_quantum_numbers_is_another_level(delta, ends):
    chain, solved = bv.XXZ(7, delta=delta, **ends), 0
    levels = list(bv.exact_spectrum(chain, 2)[0])
    for numbers in itertools.combinations([Fraction(j, 2) for j in range(-8, 17)], 2):
        try:
            solution = bv.solve(chain, quantum_numbers=numbers)
        except bv.InputError as error:
            assert "all differ" in str(error)
            continue
        levels.remove(next(level for level in levels if abs(level - solution.energy) < 1e-10))
        assert (solution.quantum_numbers, solution.strings) == (numbers, False)
        solved += 1
    assert solved == sum(each.quantum_numbers is not None for each in bv.solve_all(chain, 2)) > 0


def test_impossible_quantum_numbers_are_told_their_bounds():
    with pytest.raises(bv.InputError, match="from -3/2 to 3/2"):
        bv.solve(bv.XXZ(8, delta=0.5), quantum_numbers="-3/2, -1/2, 1/2, 5/2")


QUICK = (1, 4, 10, 12, 13, 14, 16)


@pytest.mark.parametrize(
    "case",
    [case if j in QUICK else pytest.param(case, marks=pytest.mark.slow) for j, case in enumerate(LONG)],
    ids=lambda case: f"{chain_of(case)}, k={case['k']}",
)
def test_the_long_chains_of_the_reference(case):
    ways = [{"configuration": case["configuration"]}] if "configuration" in case else []
    ways += [{"quantum_numbers": case["I"]}] if "I" in case and "J" not in case else []
    ways += [{"state": case["state"]}] if "state" in case else []
    ways += [{"momentum": case["momentum"]}] if case.get("lowest of its momentum") else []
    found = [bv.solve(chain_of(case), case["k"], **way) for way in ways]
    assert np.allclose([float(each.energy) for each in found], float(case["energy"]), atol=1e-9, rtol=0)
    assert {(each.label, each.momentum) for each in found} == {(str(found[0].label), case["momentum"])}


def test_fields_at_which_a_root_comes_to_rest_on_a_long_chain():
    at, below, above = (bv.solve(bv.XXZ(66, delta=0.5, fields=(field, field))) for field in (1.5, 1.499999, 1.500001))
    assert at.special and abs(at.energy - (below.energy + above.energy) / 2) < 1e-9


@pytest.mark.parametrize(("fields", "energy"), [((0, 0), None), ((3, 3), -12.8750295966)])
def test_open_ends_at_round_couplings(fields, energy):
    solution = bv.solve(bv.XXZ(20, delta=2, fields=fields))
    assert energy is None or abs(solution.heisenberg_energy - energy) < 1e-9
    assert abs(solution.energy - bv.exact_spectrum(solution.chain, count=1)[0][0]) < 1e-9


def test_a_root_stays_bound_while_its_end_passes_a_pole():
    """On the way to delta = 2, the root that the field 1 binds goes round infinity at delta = sqrt(2)."""
    chain = bv.XXZ(7, 2, delta=2, fields=(1, 0))
    levels = np.linalg.eigvalsh(bv.hamiltonian(chain, 25).toarray())
    assert np.abs(levels - bv.solve(chain, 25, label="r0100001").float_energy).min() < 1e-10


@pytest.mark.parametrize(("n", "delta"), [(20, 0.5), (17, 1), pytest.param(64, 0.5, marks=pytest.mark.slow)])
def test_spin_one_at_the_twist_pi_has_the_ground_state_of_hagendorf(n, delta):
    """All its roots are 0, and only the transfer matrix can be followed there."""
    assert abs(bv.solve(bv.XXZ(n, 1, delta=delta, twist="pi")).energy + 2 * n * delta) < 1e-27


@pytest.mark.parametrize(
    ("chain", "k"),
    [
        (bv.XXZ(3, 1, delta=0.6, twist=1), 2),
        (bv.XXZ(4, delta=-2, fields=(3, 0.4)), 2),
        (bv.XXZ(4, delta=0.3, twist=2), 3),
    ],
    ids=str,
)
def test_a_name_is_the_same_along_the_transfer_matrix(chain, k, monkeypatch):
    def lost(*_):
        raise PathLost("lost")

    by_roots = bv.solve_all(chain, k)
    monkeypatch.setattr(Deformation, "forwards", lost)
    by_transfer_matrix = bv.solve_all(chain, k)
    assert by_transfer_matrix.complete and not by_transfer_matrix.from_eigenvectors
    assert [each.label for each in by_transfer_matrix] == [each.label for each in by_roots]
    assert np.allclose(by_transfer_matrix.energies, by_roots.energies, atol=1e-13, rtol=0)


@pytest.mark.slow
def test_a_path_that_jumps_past_a_pole_is_followed_again():
    solver, riggings = Solver(bv.XXZ(24, 1, fields=(-2.5, 5)), 23, 30), ((2, 2),) * 11
    assert solver.solve(riggings).float_energy == pytest.approx(solver.rough_energy(riggings, 2), abs=1e-3)
