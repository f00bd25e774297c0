"""Each quick way to a state is the one that is taken, and the slower one stands behind it."""

import logging

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.errors import FailedCheck, NotSupported, TooLarge
from bethevqe.states import builder
from bethevqe.states.builder import builder_of
from bethevqe.states.builders import formula, lax
from bethevqe.states.request import BetheRequest, read_request

import reference as ref

SU3 = bv.SU(3, content=(2, 1, 1))


def forbid(monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, lambda *_: pytest.fail(f"the slow way was taken: {name}"))


def some_roots(chain):
    return ref.random_roots(chain.sector().magnons, 1)


def test_ordinary_roots_need_only_doubles(monkeypatch):
    forbid(monkeypatch, lax, "precise_vector")
    forbid(monkeypatch, formula.FormulaBuilder, "with_digits")
    for chain in (bv.XXX(8), bv.XXZ(6, delta=0.5, fields=(0.3, 0.1)), SU3):
        assert bv.bethe_state(bv.solve(chain)).residual < 1e-12
        bv.bethe_state(chain, some_roots(chain))


def test_only_the_tight_string_takes_multiple_precision(monkeypatch):
    solution = bv.solve(bv.XXX(6), roots=[0.5j, -0.5j, 0])
    precise_vector = lax.precise_vector
    counts = []

    def counting(chain, source, places):
        counts.append(len(places))
        return precise_vector(chain, source, places)

    monkeypatch.setattr(lax, "precise_vector", counting)
    assert bv.bethe_state(solution).residual < 1e-12
    assert counts == [2]


def test_a_long_chain_takes_plane_waves_and_no_amplitudes(monkeypatch):
    forbid(monkeypatch, lax, "bethe_mps")
    forbid(monkeypatch, BetheRequest, "state")
    chain = bv.XXX(146)
    assert bv.matrix_product(bv.solve(chain, 3)).residual < 1e-9
    assert max(bv.matrix_product(chain, ref.random_roots(3, 1).real).bond_dimensions) == 8


def test_the_lax_operators_stand_behind_the_waves_and_the_amplitudes_behind_both(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "bethevqe")
    monkeypatch.setattr(lax, "wave_mps", lambda *_: None)
    for chain, takes_amplitudes in [(bv.XXX(6), False), (bv.XXZ(6, delta=0.5, fields=(0.3, 0.1)), True)]:
        request = read_request(bv.solve(chain, 2), None, 0, None)
        caplog.clear()
        assert request.product().residual < 1e-9
        assert "plane waves failed" in caplog.text
        assert ("from roots failed" in caplog.text) == takes_amplitudes


def test_a_vector_that_fails_every_attempt_is_refused(monkeypatch):
    solution = bv.solve(bv.XXX(6))
    wrong = builder.VectorAttempt("at random", 0, lambda: ref.random_roots(solution.sector.dimension, 1))
    monkeypatch.setattr(lax.LaxBuilder, "attempts", lambda *_: iter([wrong]))
    with pytest.raises(FailedCheck, match="fails its check"):
        bv.bethe_state(solution)


@pytest.mark.parametrize("chain", [bv.XXX(6), SU3], ids=str)
def test_multiple_precision_agrees_with_doubles_or_is_refused_for_its_size(chain, monkeypatch):
    roots = some_roots(chain)
    in_doubles = builder_of(chain).vector(len(roots)).amplitudes(roots)
    assert ref.phase_distance(builder_of(chain).precise_amplitudes(roots), in_doubles) < 1e-12

    monkeypatch.setattr(builder, "_MOST_ROUNDING", 0)
    monkeypatch.setattr(lax, "AFFORDABLE_COST", 0)
    monkeypatch.setattr(formula, "_MOST_PRECISE_AMPLITUDES", 0)
    with pytest.raises(TooLarge, match="too large for more"):
        bv.bethe_state(chain, roots)


def test_a_formula_gives_no_matrix_product_from_roots():
    with pytest.raises(NotSupported):
        builder_of(SU3).off_shell_product(np.zeros(3))
