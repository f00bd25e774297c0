"""The three evaluators of the Bethe equations, against each other and against the formula of models/factors.py.

Each is brought to one form: the ratio left_j / right_j of each equation, and d log(ratio_j) / d u_l.
"""

import cmath
import math
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import flint
import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bethevqe as bv
from bethevqe.equations.gaps import PARENT, ROW, RootArrays, parents_first
from bethevqe.equations.gaudin import DEFECT, RATE, linearise
from bethevqe.equations.precise import Equations
from bethevqe.equations.shapes import shapes_of
from bethevqe.equations.table import CENTRE, LAST_SITE, PARTNER, with_site
from bethevqe.equations.tracking.linked import LinkedRoots, chain_table
from bethevqe.errors import NotSupported
from bethevqe.models.couplings import Couplings
from bethevqe.models.factors import Factor
from bethevqe.runtime.arithmetic import precision, rounded_roots

# In no special place, so that no factor of any table below is near a zero or a pole.
ROOTS = np.array([-0.61 + 0.13j, 0.17 - 0.22j, 0.73 + 0.19j, -0.29 - 0.08j, 0.42 + 0.31j])
DIGITS = 40


@dataclass(frozen=True)
class Table:
    """As much of a chain as its Bethe equations need."""

    rows: tuple[Factor, ...]
    delta: float = 1.0
    twist: float = 0.0
    level_of: tuple[int, ...] | None = None
    root_spin: Fraction = Fraction(1, 2)
    sites = 5
    fields = None

    def factors(self, couplings):
        return list(self.rows)

    def root_levels(self, magnons):
        return self.level_of or (1,) * magnons

    def level_twists(self, couplings):
        return [couplings.twist * level for level in range(1, max(self.level_of or [1]) + 1)]


class Values(NamedTuple):
    ratios: np.ndarray
    jacobian: np.ndarray


def printed_ratios(chain, roots):
    """The docstring of models/factors.py, word for word, in mpmath."""
    couplings = Couplings(chain)
    g = mpmath.acos(mpmath.mpf(repr(chain.delta)))
    level_of = chain.root_levels(len(roots))

    def f(row, x):
        x = x + 1j * row.width
        sh = mpmath.sinh(g * x) / mpmath.sin(g) if g else x
        return complex(row.even) * mpmath.cosh(g * x) + complex(row.odd) * sh

    ratios = []
    for j, u in enumerate(roots):
        product = mpmath.exp(-1j * complex(chain.level_twists(couplings)[level_of[j] - 1]))
        for row in chain.factors(couplings):
            if row.levels and row.levels[0] != level_of[j]:
                continue
            partners = [v for m, v in enumerate(roots) if m != j and (not row.levels or level_of[m] == row.levels[1])]
            arguments = [u - row.partner * v for v in partners] if row.partner else [u]
            sign = 1 if row.partner and complex(row.even) else -1
            for x in arguments:
                product *= (f(row, x) / (sign * f(row, -x))) ** row.power
        ratios.append(product)
    return np.array(ratios)


def as_printed(chain, roots):
    with precision(DIGITS):
        exact = np.array([mpmath.mpc(u) for u in roots])
        ratios = printed_ratios(chain, exact)
        step = mpmath.mpf(10) ** (-DIGITS // 2)
        columns = [(printed_ratios(chain, exact + unit * step) / ratios - 1) / step for unit in np.eye(len(roots))]
        return Values(ratios.astype(complex), np.transpose(columns).astype(complex))


def unknowns_and_slopes(equations, roots):
    """Return the unknowns of some roots in flint's numbers, and their derivatives by the roots."""
    step = flint.arb(10) ** (-DIGITS // 2)
    unknowns = equations.unknowns([flint.acb(u) for u in roots.tolist()])
    beside = equations.unknowns([flint.acb(u) + step for u in roots.tolist()])
    return unknowns, rounded_roots((after - x) / step for x, after in zip(unknowns, beside, strict=True))


def in_flint(equations, roots):
    """`linearise` differentiates left - right, which is log(left / right) to first order only where the two are equal.

    So its Jacobian is checked here, against difference quotients of `sides`, and that of the logarithm is returned.
    """
    with precision(DIGITS):
        unknowns, slopes = unknowns_and_slopes(equations, roots)
        sides = equations.sides(unknowns)
        values, cleared_jacobian, sizes = equations.linearise(unknowns)
        step = flint.arb(10) ** (-DIGITS // 2)
        jacobian = np.empty((len(roots), len(roots)), dtype=complex)
        for m in range(len(roots)):
            beside = equations.sides([x + step * (j == m) for j, x in enumerate(unknowns)])
            for j, ((left, right), (new_left, new_right)) in enumerate(zip(sides, beside, strict=True)):
                quotient = complex((new_left - new_right - left + right) / step / sizes[j])
                assert complex(cleared_jacobian[j][m]) == pytest.approx(quotient, rel=1e-12, abs=1e-14)
                assert complex(values[j]) == pytest.approx(complex((left - right) / (abs(left) + abs(right))))
                jacobian[j, m] = complex((new_left / new_right / (left / right) - 1) / step)
        return Values(rounded_roots(left / right for left, right in sides), jacobian * slopes)


def in_numpy(equations, roots):
    with precision(DIGITS):
        unknowns, slopes = unknowns_and_slopes(equations, roots)
    defects, jacobian = equations.logarithmic(rounded_roots(unknowns))
    assert np.abs(defects.imag).max() <= math.pi
    return Values(np.exp(defects), jacobian * slopes)


def linearised(table, state, centre_speeds=None):
    if centre_speeds is None:
        centre_speeds = np.zeros(len(table), dtype=complex)
    return linearise(state, parents_first(state.links), table, shapes_of(table), centre_speeds)


def free(roots):
    return RootArrays(roots.copy(), np.zeros((len(roots), 3), dtype=np.int64), np.zeros(len(roots), dtype=complex))


def compiled(chain, roots):
    jacobian, sides, _ = linearised(chain_table(chain), free(roots))
    return Values(np.exp(sides[:, DEFECT]), jacobian)


def assert_same(found, wanted, name):
    np.testing.assert_allclose(found.ratios, wanted.ratios, rtol=1e-9, err_msg=name)
    np.testing.assert_allclose(found.jacobian, wanted.jacobian, rtol=1e-9, atol=1e-9, err_msg=name)


def assert_all_agree(chain, roots, *, nested=False):
    results = {"printed": as_printed(chain, roots)}
    for in_u in (False, True) if chain.delta == 1 else (False,):
        equations = Equations(chain, in_u=in_u)
        results[f"flint, {in_u=}"] = in_flint(equations, roots)
        results[f"NumPy, {in_u=}"] = in_numpy(equations, roots)
    if nested:
        with pytest.raises(NotSupported, match="one level only"):
            compiled(chain, roots)
    else:
        results["compiled"] = compiled(chain, roots)
    for name, values in results.items():
        for other_name, other_values in results.items():
            assert_same(values, other_values, f"{name} against {other_name}")


MODELS = [
    bv.XXX(7),
    bv.XXX(5, "3/2"),
    bv.XXZ(6, delta=0.4),
    bv.XXZ(6, delta=-0.7),
    bv.XXZ(6, delta=2.5, twist=0.7),
    bv.XXZ(6, delta=1, twist=-1.1),
    bv.XXZ(5, 1, delta=0.8, twist=0.3),
    bv.XXZ(5, 2, delta=1.3),
    bv.XXZ(6, delta=1, fields=(0, 0)),
    bv.XXZ(6, delta=1, fields=(0.4, -1.2)),
    bv.XXZ(6, delta=0.3, fields=(0.4, 0)),
    bv.XXZ(4, 1, delta=1.7, fields=(0.9, -0.2)),
    bv.IzerginKorepin(5, delta=1.5),
    bv.IzerginKorepin(4, delta=2, twist=0.4),
]


@pytest.mark.parametrize("count", [1, 4, 5])
@pytest.mark.parametrize("chain", MODELS, ids=str)
def test_every_model(chain, count):
    assert_all_agree(chain, ROOTS[:count])


@pytest.mark.parametrize("chain", [bv.SU(2, 6), bv.SU(3, 5), bv.SU(3, 5, twists=(0.4, 1.1, 0)), bv.SU(4, 4)], ids=str)
def test_nested_models(chain):
    roots = np.append(ROOTS, 0.05 + 0.27j)[: len(chain.root_levels(0))]
    assert_all_agree(chain, roots, nested=True)


SITES = Factor(0.5, 5)
ROWS = {
    "a pair squared": Factor(-1, 2, partner=1),
    "a pair to a negative power": Factor(-1, -3, partner=1),
    "a reflected pair to a negative power": Factor(0.7, -2, partner=-1),
    "a pair to the power 0": Factor(-1, 0, partner=1),
    "a source to a negative power": Factor(1.5, -2),
    "a reflected pair alone": Factor(-1, partner=-1),
    "an even pair": Factor(0.5, partner=1, even=1, odd=0),
    "an even reflected pair": Factor(0.5, partner=-1, even=1, odd=0),
    "an even pair that leaves odd at 1": Factor(0.5, partner=1, even=1),
    "a mixed pair to a negative power": Factor(0.5, -1, partner=-1, even=0.3j, odd=2),
    "a mixed source": Factor(-0.5, 2, even=1, odd=-0.4j),
    "an even source": Factor(-0.5, even=2, odd=0),
    "a scaled odd pair": Factor(-1, partner=1, odd=3),
    "an even part that is flint's 0": Factor(-1, partner=1, even=flint.acb(0)),
}


@pytest.mark.parametrize("delta", [1, 0.6])
@pytest.mark.parametrize("row", ROWS.values(), ids=ROWS)
def test_no_field_of_a_row_is_dropped(row, delta):
    assert_all_agree(Table((SITES, row), delta, twist=0.3), ROOTS[:4])


@pytest.mark.parametrize("delta", [1, 0.6])
def test_levels_hold_for_their_own_row_only(delta):
    rows = (SITES._replace(levels=(1, 0)), Factor(0.5, 2, partner=1, levels=(2, 1)), Factor(-1, partner=1))
    assert_all_agree(Table(rows, delta, twist=0.3, level_of=(1, 1, 1, 2, 2)), ROOTS, nested=True)


def rows(partners=(0, 1, -1), levels=(None,)):
    weights = st.sampled_from([(0, 1), (0, -2.5), (1, 0), (1, 1), (0.5j, 1), (1, -0.7j), (0.3 - 0.2j, 1 + 0.4j)])
    return st.builds(
        lambda width, power, partner, weight, between: Factor(width, power, partner, *weight, between),
        st.sampled_from([-2, -1.5, -1, -0.5, 0.5, 0.85, 1, 2]),
        st.integers(-3, 3),
        st.sampled_from(partners),
        weights,
        st.sampled_from(levels),
    )


deltas = st.sampled_from([1, 0.6, 1.8, 0.95, -0.3])
twists = st.sampled_from([0, 0.7, -2.4])
spins = st.sampled_from([Fraction(1, 2), Fraction(1)])


@settings(max_examples=60)
@given(rows(partners=[0]), st.lists(rows(), max_size=4), deltas, twists, spins, st.integers(1, 4))
def test_drawn_tables(sites, others, delta, twist, spin, count):
    assert_all_agree(Table((sites, *others), delta, twist, root_spin=spin), ROOTS[:count])


@given(st.lists(rows(levels=[None, (1, 1), (1, 2), (2, 1), (2, 2), (2, 3)]), min_size=1, max_size=4), deltas, twists)
def test_drawn_nested_tables(drawn, delta, twist):
    assert_all_agree(Table((SITES, *drawn), delta, twist, level_of=(1, 1, 2, 2)), ROOTS[:4], nested=True)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (Factor(0.5, 1.5), "power"),
        (Factor(0.5, partner=2), "partner"),
        (Factor(0.5 + 1j), "width"),
        (Factor(0.5, odd=0), "both be 0"),
        (Factor(0.5, levels=(0, 1)), "counted from 1"),
    ],
)
@pytest.mark.parametrize("evaluator", [Equations, chain_table])
def test_a_row_without_a_meaning_is_refused_by_name(evaluator, row, cause):
    with pytest.raises(NotSupported, match=f"{re.escape(str(row))}: .*{cause}"):
        evaluator(Table((SITES, row)))


@pytest.mark.parametrize("row", [Factor(0.5, levels=(1, 0)), Factor(-1, partner=1)])
def test_the_compiled_table_refuses_by_name_what_it_cannot_hold(row):
    with pytest.raises(NotSupported, match=re.escape(str(row))):
        chain_table(Table((row, SITES)))


def test_the_unknowns_u_are_refused_away_from_delta_1():
    with pytest.raises(NotSupported, match="only at delta = 1"):
        Equations(bv.XXZ(4, delta=0.5), in_u=True)


# Linked roots, which the compiled evaluator alone has.

GAP = 2e-5 - 1e-5j
LINKED = {
    "a 2-string": (bv.XXX(7, 1), [0.3 - 0.45j, 0.3 + 0.55j + GAP, -0.5 + 0.1j]),
    "a 3-string": (bv.XXZ(6, delta=0.4, twist=0.7), [0.3 + 0.03j, 0.3 + 1.03j + GAP, 0.3 - 0.97j + 3j * GAP]),
    "a reflected pair": (bv.XXZ(5, delta=1.4, fields=(0.3, 0.1)), [0.3 + 0.2j, -0.3 + 0.8j + GAP, 0.7 - 0.1j]),
    "a root at an end": (bv.XXZ(5, delta=1, fields=(-0.8, 0.1)), [1.75j + GAP, 0.4 + 0.1j]),
    "a root at the sites": (bv.XXX(7), [0.5j + GAP, 0.4 + 0.1j]),
    "a pair squared": (Table((SITES, Factor(-1, 2, partner=1)), 0.6), [0.3 - 0.45j, 0.3 + 0.55j + GAP, -0.5]),
    "an even pair": (Table((SITES, Factor(0.5, partner=1, even=1))), [0.3 + 0.2j, -0.7 - 0.3j + GAP]),
}


@pytest.mark.parametrize(("chain", "roots"), LINKED.values(), ids=LINKED)
def test_linked_roots_have_the_printed_equations_in_other_unknowns(chain, roots):
    state = LinkedRoots.of(chain_table(chain), np.array(roots))
    linked = parents_first(state.links)
    assert len(linked) and np.exp(state.gaps[linked].real).max() < 1e-3
    jacobian, sides, _ = linearised(state.table, state.arrays)

    # moves[j, m] is how far the root j goes with the root m. Its transpose adds up the equations.
    moves = np.eye(len(roots))
    for j in linked:
        moves[j] += state.table[state.links[j, ROW], PARTNER].real * moves[state.links[j, PARENT]]
    scales = np.where(state.links[:, ROW], np.exp(state.gaps), 1)
    wanted = as_printed(chain, state.roots)
    np.testing.assert_allclose(np.exp(sides[:, DEFECT]), np.exp(moves.T @ np.log(wanted.ratios)), rtol=1e-8)
    np.testing.assert_allclose(jacobian, moves.T @ wanted.jacobian @ moves * scales, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("rows", [(SITES, Factor(-1, partner=1)), (SITES, Factor(-1, partner=-1), Factor(0.7))])
def test_a_moved_site_and_the_rate_of_its_change(rows):
    theta = 0.3 + 0.1j
    table = chain_table(Table(rows))
    moved = with_site(table, LAST_SITE, theta)
    sides = linearised(moved, free(ROOTS), moved[:, CENTRE] / theta).sides

    def site(u):
        return cmath.log((u + 0.5j) / (u - 0.5j))

    signs = [1, -1] if rows[1].partner < 0 else [1]
    change = [sum(site(u - sign * theta) - site(u) for sign in signs) for u in ROOTS]
    rate = [sum(sign * 1j / ((u - sign * theta) ** 2 + 0.25) for sign in signs) for u in ROOTS]
    np.testing.assert_allclose(np.exp(sides[:, DEFECT]), compiled(Table(rows), ROOTS).ratios * np.exp(change))
    np.testing.assert_allclose(sides[:, RATE], rate)
