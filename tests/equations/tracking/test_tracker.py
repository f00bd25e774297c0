"""The compiled Bethe equations and their tracker, against plain twins that are written as the formulas are printed."""

import numpy as np
import pytest
from scipy.optimize import root

import bethevqe as bv
from bethevqe.equations.gaps import ROW, parents_first
from bethevqe.equations.gaudin import linearise
from bethevqe.equations.shapes import shapes_of
from bethevqe.equations.tracking import linked
from bethevqe.equations.tracking.linked import LinkedRoots, chain_table
from bethevqe.equations.tracking.links import may_need_links, survey
from bethevqe.errors import PathLost

RINGS = [bv.XXX(7, 1), bv.XXZ(6, delta=0.4, twist=0.7), bv.XXZ(5, 1.5, delta=1.8, twist=-1.1)]


def plain_defects(roots, sites, spin, delta, twist):
    """Return log of (sh(u_j + is) / sh(u_j - is))^n exp(-i twist) / prod_m (sh(u_j - u_m + i) / sh(u_j - u_m - i))."""
    g = np.arccos(complex(delta))

    def scattering(x, width):
        if g == 0:
            return (x + 1j * width) / (x - 1j * width)
        return np.sinh(g * (x + 1j * width)) / np.sinh(g * (x - 1j * width))

    ratios = scattering(roots, spin) ** sites * np.exp(-1j * twist)
    for j in range(len(roots)):
        ratios[j] /= np.prod(scattering(roots[j] - np.delete(roots, j), 1))
    return np.log(ratios)


def defects_on(chain, roots):
    return plain_defects(roots, chain.sites, float(chain.spin), chain.delta, chain.twist)


def compiled(state):
    at_rest = np.zeros(len(state.table), dtype=complex)
    jacobian, sides, _ = linearise(
        state.arrays, parents_first(state.links), state.table, shapes_of(state.table), at_rest
    )
    return jacobian, sides[:, 0]


@pytest.mark.parametrize("chain", RINGS, ids=str)
def test_free_roots_have_the_printed_defects_and_their_derivatives(chain):
    roots = np.array([-0.6 + 0.1j, 0.1 - 0.2j, 0.7 + 0.15j])
    state = LinkedRoots.of(chain_table(chain), roots)
    assert not state.links[:, ROW].any()
    jacobian, defects = compiled(state)
    np.testing.assert_allclose(defects, defects_on(chain, roots), atol=1e-12)
    quotients = [
        (defects_on(chain, roots + step) - defects_on(chain, roots - step)) / 2e-6 for step in 1e-6 * np.eye(3)
    ]
    np.testing.assert_allclose(jacobian, np.transpose(quotients), atol=1e-7)


@pytest.mark.parametrize("chain", RINGS, ids=str)
def test_a_linked_root_adds_its_equation_to_its_parents(chain):
    roots = np.array([0.3 - 0.45j, 0.3001 + 0.5502j, -0.5 + 0.1j])
    state = LinkedRoots.of(chain_table(chain), roots)
    assert state.links[:, ROW].astype(bool).tolist() == [False, True, False]
    parent, child, free = defects_on(chain, roots)
    np.testing.assert_allclose(np.exp(compiled(state)[1]), np.exp([parent + child, child, free]), rtol=1e-9)


@pytest.mark.parametrize(("configuration", "delta"), [("1: -3/2, -1/2, 1/2", 0.6), ("2: 3/2", 0.9)])
def test_the_tracker_ends_where_many_small_newton_steps_do(configuration, delta):
    first, last = bv.XXZ(7, delta=1, twist=0.3), bv.XXZ(7, delta=delta, twist=0.6)
    roots = bv.solve(first, configuration=configuration).to_numpy()
    state = LinkedRoots.of(chain_table(first), roots)
    state.move(state.aligned(chain_table(last)), tolerance=0.05)
    state.settle(state.aligned(chain_table(last)))

    for share in np.linspace(0, 1, 200):
        couplings = 1 + share * (last.delta - 1), first.twist + share * (last.twist - first.twist)
        found = root(lambda x, at=couplings: plain_defects(x.view(complex), 7, 0.5, *at).view(float), roots.view(float))
        roots = found.x.view(complex)
    assert np.abs(defects_on(last, roots)).max() < 1e-6
    np.testing.assert_allclose(state.roots, roots, atol=1e-6)


@pytest.mark.parametrize("spin", [0.5, 1, 2])
@pytest.mark.parametrize("delta", [-0.99, -0.5, 0, 0.1, 0.72, 1, 50])
def test_roots_that_skip_the_survey_would_get_no_link_from_it(delta, spin):
    table = chain_table(bv.XXZ(8, delta=delta) if delta < 0.72 else bv.XXZ(8, spin, delta=delta))
    roots = np.array([-0.3, 0, 1e-4, 0.02], dtype=complex)
    state = LinkedRoots(table, roots, np.zeros((4, 3), dtype=np.int64), np.zeros(4, dtype=complex))
    links = survey(state.arrays, state.gaps, table, shapes_of(table), np.zeros((len(table), 2), dtype=complex))[0]
    assert may_need_links(table, roots) or not links.any()
    assert links.any() == (delta == -0.99)  # there the period i pi / g is nearly i


def test_real_roots_on_a_ring_skip_the_survey(monkeypatch):
    monkeypatch.setattr(linked, "survey", lambda *_: pytest.fail("the roots were surveyed"))
    assert not LinkedRoots.of(chain_table(bv.XXZ(8, delta=0.5)), [-0.3, 0.1, 0.4]).links.any()


def test_a_path_on_which_a_root_runs_to_infinity_is_lost():
    """One magnon has z^n = exp(i twist). The solution that ends at z = 1 has u = infinity there."""
    root = 0.5 / np.tan(0.3 / 8)
    state = LinkedRoots.of(chain_table(bv.XXZ(4, delta=1, twist=0.3)), [root])
    with pytest.raises(PathLost, match="path was lost"):
        state.move(chain_table(bv.XXX(4)), tolerance=0.05)


def test_a_path_that_starts_from_no_solution_is_lost():
    state = LinkedRoots.of(chain_table(bv.XXX(8)), [0.1, 0.11])
    with pytest.raises(PathLost, match="path was lost"):
        state.move(chain_table(bv.XXZ(8, delta=0.9)), tolerance=0.05)


def test_roots_that_do_not_settle_are_lost():
    table = chain_table(bv.XXX(8))
    with pytest.raises(PathLost, match="do not settle"):
        LinkedRoots.of(table, [np.nan, 0.1]).settle(table)
