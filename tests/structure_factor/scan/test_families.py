"""The quantum numbers of a family, and the Bethe-Takahashi equations that they stand in."""

import math

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.structure_factor.scan.centres import counting_functions
from bethevqe.structure_factor.scan.contents import StringKind, neighbouring_contents
from bethevqe.structure_factor.scan.families import Family, read_strings
from bethevqe.structure_factor.scan.solving import LineSolver

REAL = StringKind(1, is_outer=False)
OUTER = StringKind(1, is_outer=True)
PAIR = StringKind(2, is_outer=False)


def test_the_counting_functions_are_takahashis():
    """At delta = 1, theta_w(x) = 2 arctan(x / w), and a real root meets a pair with the widths 1/2 and 3/2."""
    sites, x, y = 9, 0.3, -0.4
    family = Family(bv.XXX(sites), ((REAL, 1), (PAIR, 1)))
    sides, _, _ = counting_functions(np.array([x, y]), family.kinds, family.arrays[0].equations)
    between = 2 * math.atan(2 * (x - y)) + 2 * math.atan((x - y) / 1.5)
    assert sides == pytest.approx([2 * sites * math.atan(2 * x) - between, 2 * sites * math.atan(y) + between])


@pytest.mark.parametrize("delta", [1, 0.6, -0.3, 2.5])
def test_the_jacobian_is_the_derivative_of_the_counting_functions(delta):
    family = Family(bv.XXZ(12, delta=delta, twist=0.4), ((REAL, 2), (OUTER, 1), (PAIR, 1)))
    centres = np.array([-0.2, 0.3, 0.15, 0.05])

    def sides(x):
        return counting_functions(x, family.kinds, family.arrays[0].equations)[0]

    step = 1e-6
    slopes = [(sides(centres + step * unit) - sides(centres - step * unit)) / (2 * step) for unit in np.eye(4)]
    jacobian = counting_functions(centres, family.kinds, family.arrays[0].equations)[1]
    assert jacobian == pytest.approx(np.transpose(slopes), abs=1e-6)


def test_the_ground_state_is_read_as_a_block_of_real_roots():
    chain = bv.XXX(8)
    content, numbers = read_strings(chain, bv.solve(chain).to_numpy())
    assert content == ((REAL, 4),)
    assert numbers[REAL] == pytest.approx([-1.5, -0.5, 0.5, 1.5])
    assert set(neighbouring_contents(chain, content, -1)) == {((REAL, 3),)}
    assert set(neighbouring_contents(chain, content, 0)) == {content, ((REAL, 2), (PAIR, 1))}


def test_neighbours_lead_to_each_state_of_two_spinons():
    family = Family(bv.XXX(8), ((REAL, 3),))
    reached = set(family.seeds({}))
    while more := {neighbour for state in reached for neighbour in family.neighbours(state)} - reached:
        reached |= more
    assert len(reached) == math.comb(5, 3)
    for state in reached:
        own, mirrored = family.numbers([state, family.mirrored(state)])
        assert mirrored.tolist() == (-own[::-1]).tolist()


@pytest.mark.parametrize(("chain", "symmetric"), [(bv.XXX(8), True), (bv.XXX(8, twist=0.3), False)], ids=str)
def test_a_symmetric_ring_solves_one_of_two_mirror_images(chain, symmetric):
    assert LineSolver(bv.solve(chain)).has_mirror_symmetry == symmetric
