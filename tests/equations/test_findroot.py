"""`mpmath.findroot` is what takes the few roots of a single solution from doubles to their digits."""

import mpmath
import numpy as np
import pytest

import bethevqe as bv
from bethevqe.equations.findroot import FEW_ROOTS

SINGLE = {
    "the ground state": (bv.XXX(6, 1), {}),
    "real roots": (bv.XXX(20), {"quantum_numbers": "-1, 0, 2"}),
    "the most roots": (bv.XXX(2 * FEW_ROOTS), {}),
    "a configuration": (bv.XXX(6, 1), {"configuration": "3: 1; 2: 0"}),
    "a place in a short list": (bv.XXX(6, 1), {"magnons": 3, "state": 7}),
    "a twist": (bv.XXZ(7, delta=0.3, twist=0.2), {}),
    "open ends": (bv.XXZ(6, 1, delta=1.5, fields=(0.3, 0.1)), {}),
    "rough roots": (bv.XXX(8), {"roots": [-0.525, -0.129, 0.129, 0.525]}),
    "rough momenta": (bv.XXZ(6, delta=0.5), {"roots": [2.51, 3.77], "convention": "momenta"}),
    "SU(3)": (bv.SU(3, 6), {}),
    "a word": (bv.SU(3, 5, twists=(0.4, 1.1, 0)), {"label": "01201"}),
    "nested real roots": (bv.SU(3, 7), {"quantum_numbers": "-2..1; -1/2, 1/2"}),
    "Izergin-Korepin": (bv.IzerginKorepin(4, delta=1.5), {}),
    "a level of Izergin-Korepin": (bv.IzerginKorepin(5, delta=2, twist=0.4), {"magnons": 3, "state": 4}),
}


@pytest.fixture
def calls(monkeypatch):
    """Record what each call of findroot was given, what it returned, and the residuals of both."""
    recorded, findroot = [], mpmath.findroot

    def spy(defects, start, **options):
        found = findroot(defects, start, **options)
        before, after = (max(map(abs, defects(*point))) for point in (start, found))
        recorded.append({"start": list(start), "before": before, "after": after})
        return found

    monkeypatch.setattr(mpmath, "findroot", spy)
    return recorded


@pytest.mark.parametrize(("chain", "selector"), SINGLE.values(), ids=SINGLE)
def test_findroot_gets_doubles_and_returns_the_digits(chain, selector, calls):
    solution = bv.solve(chain, digits=50, **selector)
    assert solution.residual < 1e-50
    assert all(x == complex(x) for call in calls for x in call["start"])
    assert any(call["before"] > 1e-20 and call["after"] < 1e-50 for call in calls)


@pytest.mark.parametrize("name", ["the ground state", "a configuration", "rough roots", "a word", "Izergin-Korepin"])
def test_given_roots_go_by_findroot_in_every_model(name, calls):
    chain, selector = SINGLE[name]
    wanted = bv.solve(chain, **selector)
    calls.clear()
    found = bv.solve(wanted.chain, roots=wanted.to_numpy() + 1e-5)
    assert found.energy == wanted.energy
    assert 1e-20 < calls[0]["before"] < 1e-9 and calls[0]["after"] < 1e-30


@pytest.mark.parametrize("name", ["real roots", "the most roots", "rough roots", "nested real roots"])
def test_without_findroot_the_digits_are_not_reached(name, monkeypatch):
    chain, selector = SINGLE[name]
    monkeypatch.setattr(mpmath, "findroot", lambda _defects, start, **_options: start)
    with pytest.raises(bv.ConvergenceError):
        bv.solve(chain, **selector)


@pytest.mark.parametrize("digits", [30, 100])
@pytest.mark.parametrize("root", [0, 1e-300, 1e-31, 1e-17, 1e-9])
def test_a_root_that_is_exact_in_doubles(root, digits):
    assert bv.solve(bv.XXX(8), roots=[root], digits=digits).energy == -4


def test_lists_and_more_roots_do_without_findroot(calls):
    assert bv.solve_all(bv.XXX(6, 1), 3).complete
    assert bv.solve_all(bv.SU(3, 5)).complete
    assert bv.solve(bv.XXX(2 * FEW_ROOTS + 2)).residual < 1e-30
    assert not calls


def test_findroot_and_the_chord_method_give_the_same_digits():
    chain = bv.XXZ(6, delta=0.5, twist=0.3)
    for listed in bv.solve_all(chain, 2, digits=300)[::4]:
        single = bv.solve(chain, 2, label=listed.label, digits=300)
        assert abs(single.energy - listed.energy) < mpmath.mpf(10) ** -299
        assert np.array_equal(single.to_numpy(), listed.to_numpy())
