from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy.special import digamma

import bethevqe as bv
from bethevqe.solver.matching import root_distance

import reference as ref

# I. McCulloch, github.com/Uni20-dev/bethe
MCCULLOCH = [
    "-0.4910095167010118013958289510656995348169162412262",
    "0.09805438315471176433192882877875945603045190949285",
    "0.42276414165884833248207259385198963563844137710774-0.5001379614650972344306602411404597560946430495644j",
    "0.42276414165884833248207259385198963563844137710774+0.5001379614650972344306602411404597560946430495644j",
    "0.72620224044523994372756500865175624174257188040453",
]


@pytest.mark.parametrize(
    ("sites", "magnons", "spin", "energy", "error"),
    [
        (4, 4, 1, "-8.701562118716424343244108835", 1e-26),  # McCulloch, halved
        (8, 8, 1, "-16.3213698664296", 1e-12),
        (6, 5, 1, "-11.3258352518211", 1e-12),
        (256, 128, 0.5, "-354.89778860362", 1e-10),  # K. Du, github.com/KunyangDU/Bethe-Ansatz, rescaled
    ],
)
def test_published_energies(sites, magnons, spin, energy, error):
    with mpmath.workdps(40):
        assert abs(bv.solve(bv.XXX(sites, spin), magnons).energy - mpmath.mpf(energy)) < error


def test_five_digits_refine_to_the_published_fifty():
    solution = bv.solve(bv.XXX(12), roots="-0.49101, 0.09805, 0.72620, 0.42276±0.5i", digits=60)
    with mpmath.workdps(70):
        assert max(abs(u - mpmath.mpmathify(v)) for u, v in zip(solution.roots, MCCULLOCH, strict=True)) < 1e-48
    assert ref.printed_defect(solution) < 1e-60


def test_published_singular_solution():
    # R. Hagemans, github.com/robhagemans/bethe-solver
    solution = bv.solve(bv.XXX(14), roots="±0.068, ±0.5i")
    assert solution.singular
    assert solution.to_numpy() == pytest.approx([-0.0677401915186895, -0.5j, 0.5j, 0.0677401915186895], abs=1e-10)


@pytest.mark.parametrize(("sites", "spin"), [(1024, 0.5), (512, 1), (128, 2)])
def test_long_ground_states_have_the_right_central_charge(sites, spin):
    solution = bv.solve(bv.XXX(sites, spin))
    excess = float(solution.energy) + sites * (digamma(spin + 0.5) - digamma(0.5))
    assert solution.residual < 1e-30
    assert -6 * sites * excess / np.pi**2 == pytest.approx(3 * spin / (spin + 1), rel=0.03)


@pytest.mark.parametrize(("sites", "spin"), [(2, 0.5), (2, 3), (4, 2.5), (6, 1.5), (10, 1), (12, 0.5)])
def test_ground_states_against_diagonalisation(sites, spin):
    chain = bv.XXX(sites, spin)
    solution = bv.solve(chain, digits=45)
    assert float(solution.energy) == pytest.approx(bv.exact_spectrum(chain, count=1)[0][0], abs=1e-10)
    assert ref.printed_defect(solution) < 1e-45


@pytest.mark.parametrize("sector", [(7, 3, 0.5), (9, 2, 0.5), (7, 1, 1), (7, 3, 1), (7, 7, 1), (6, 4, 1), (5, 5, 1.5)])
def test_the_lowest_solution_heads_the_list(sector):
    chain = bv.XXX(sector[0], sector[2])
    assert root_distance(bv.solve(chain, sector[1]).to_numpy(), bv.solve_all(chain, sector[1])[0].to_numpy()) < 1e-14


def test_quantum_numbers_give_the_real_solutions():
    chain = bv.XXX(8)
    real = [solution for solution in bv.solve_all(chain, 3) if not solution.strings]
    picks = [(a, b, c) for a in range(-2, 3) for b in range(a + 1, 3) for c in range(b + 1, 3)]
    found = [bv.solve(chain, quantum_numbers=pick) for pick in picks]
    assert sorted((round(float(s.energy), 12), s.momentum) for s in found) == [
        (round(float(s.energy), 12), s.momentum) for s in real
    ]


def test_quantum_numbers_on_thousands_of_sites():
    solution = bv.solve(bv.XXX(3000), quantum_numbers="-20.5..17.5, 1400.5")
    assert solution.quantum_numbers[-1] == Fraction(2801, 2)
    assert ref.printed_defect(solution) < 1e-30


@pytest.mark.parametrize("sector", [(8, 4, 0.5), (6, 6, 1), (4, 8, 2), (6, 2, 1.5)])
def test_rough_roots_return_to_their_solution(sector):
    chain = bv.XXX(sector[0], sector[2])
    for solution in bv.solve_all(chain, sector[1]):
        refined = bv.solve(chain, roots=solution.to_numpy().round(5))
        assert max(abs(u - v) for u, v in zip(refined.roots, solution.roots, strict=True)) < 1e-30
        assert (refined.singular, refined.repeated) == (solution.singular, solution.repeated)


@pytest.mark.parametrize(
    ("sites", "roots", "verdict"),
    [(5, "±0.5i", "unphysical"), (6, "3+2i, -1", "no solution"), (8, "0.2071, 0.2071", "no solution|unphysical")],
)
def test_refinement_says_what_is_there(sites, roots, verdict):
    with pytest.raises(bv.ConvergenceError, match=verdict):
        bv.solve(bv.XXX(sites), roots=roots)


@pytest.mark.parametrize(("sites", "momentum"), [(80, 34), (300, 141), (300, 20)])
def test_a_bound_pair_typed_as_an_exact_string(sites, momentum):
    solution = bv.solve(bv.XXX(sites), roots=f"{1 / np.tan(np.pi * momentum / sites):.5f}±0.5i")
    assert solution.momentum == momentum
    assert ref.printed_defect(solution) < 1e-30


def test_a_label_needs_no_hilbert_space(monkeypatch):
    monkeypatch.setenv("BETHEVQE_MEMORY_GB", "0.0001")
    solution = bv.solve(bv.XXX(16, 1), label="r0000000022222222")
    assert solution.near_exact
    assert ref.printed_defect(solution) < 1e-30
    assert bv.solve(bv.XXX(16, 1), label="02" * 8).roots == bv.solve(bv.XXX(16, 1)).roots


def test_the_callers_precision_is_left_alone():
    with mpmath.workdps(5):
        assert bv.solve(bv.XXX(6, 1), state=3).residual < 1e-30
        assert mpmath.mp.dps == 5
