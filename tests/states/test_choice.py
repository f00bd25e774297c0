"""The choice between a vector and a matrix product, on both sides of each threshold."""

import pytest

import bethevqe as bv
from bethevqe.states.choice import (
    Evaluate,
    Execution,
    Expand,
    Form,
    MeasureBetheStates,
    MeasureState,
    Optimise,
    Prepare,
    RunStaircase,
    Subject,
    choose_form,
)

EXACT = Execution()
SHOTS = Execution(shots=True)
NOISY = Execution(ideal=False)
DEVICE = Execution(ideal=False, shots=True, on_qubits=True)


def bethe(sites, magnons, lower=0):
    return Subject.bethe(bv.XXX(sites), bv.Sector(sites, magnons, "1/2"), lower)


def held(form, sites, magnons):
    return Subject(bv.Sector(sites, magnons, "1/2"), held_as=form)


def prepare(method=None, *, needs_amplitudes=False, on_device=False, fits=True):
    return Prepare(
        method=method, needs_amplitudes=needs_amplitudes, on_device=on_device, gray_circuit_fits=lambda: fits
    )


LONG = bethe(146, 3)
SHORT = bethe(145, 3)

# A task, a state that it takes as a vector, and a neighbouring one that it takes as a matrix product.
EDGES = {
    "500,000 amplitudes": (Evaluate(), SHORT, LONG),
    "10^8 digits": (Evaluate(), bethe(10_000, 1), bethe(10_001, 1)),
    "ten roots": (Evaluate(), bethe(60, 11), bethe(60, 10)),
    "the lowered sector counts": (Evaluate(), bethe(146, 2), bethe(146, 2, lower=1)),
    "but not its magnons as roots": (Evaluate(), bethe(60, 11), bethe(60, 10, lower=5)),
    "a Lax operator": (Evaluate(), LONG._replace(has_lax_operator=False), LONG),
    "a state stays as it is": (Evaluate(), held(Form.VECTOR, 146, 3), held(Form.MATRIX_PRODUCT, 4, 2)),
    "3,000,000 to expand": (Expand(), held(Form.MATRIX_PRODUCT, 24, 12), held(Form.MATRIX_PRODUCT, 25, 12)),
    "a sequential circuit": (prepare("sequential"), SHORT, LONG),
    "four sites a root": (MeasureBetheStates(EXACT), bethe(39, 10), bethe(40, 10)),
    "shots on 256 sites": (MeasureBetheStates(SHOTS), bethe(256, 1), bethe(257, 1)),
    "shots of a given vector": (MeasureState(SHOTS), held(Form.VECTOR, 256, 1), held(Form.VECTOR, 257, 1)),
    "the work of all settings": (RunStaircase(SHOTS), bethe(143, 3), bethe(144, 3)),
    "a staircase of many magnons": (RunStaircase(EXACT), bethe(21, 11), bethe(22, 11)),
    "a VQE's step": (Optimise(EXACT), bethe(41, 4), bethe(42, 4)),
    "a VQE's step on a long chain": (Optimise(EXACT), bethe(707, 2), bethe(708, 2)),
    "six roots in a VQE": (Optimise(EXACT), bethe(200, 7), bethe(200, 6)),
    "a VQE's sequential circuit": (Optimise(EXACT, "sequential"), bethe(27, 4), bethe(28, 4)),
    "a VQE on a dense chain": (Optimise(EXACT, "sequential"), bethe(27, 7), bethe(28, 7)),
    "a VQE without roots": (Optimise(SHOTS), bethe(300, 0), bethe(300, 1)),
}

# A state, a task that takes it as a vector, and a neighbouring one that takes it as a matrix product.
OPTIONS = {
    "the Gray circuit while it fits": (LONG, prepare(), prepare(fits=False)),
    "the Gray circuit if asked for": (LONG, prepare("gray", fits=False), prepare("best")),
    "a device": (LONG, prepare(on_device=True, needs_amplitudes=True), prepare(on_device=True)),
    "measuring a method": (bethe(39, 10), MeasureBetheStates(EXACT, "gray"), MeasureBetheStates(EXACT, "sequential")),
    "noise, but not a device": (LONG, MeasureBetheStates(NOISY), MeasureBetheStates(DEVICE)),
    "a noisy state": (LONG, MeasureState(NOISY), MeasureState(EXACT)),
    "the variance from shots": (LONG, Optimise(SHOTS, needs_variance=True), Optimise(SHOTS)),
    "a user's bond": (LONG, Optimise(EXACT, has_own_bond=True), Optimise(EXACT, "sequential", has_own_bond=True)),
    "a VQE's method": (LONG, Optimise(EXACT, "best"), Optimise(EXACT)),
}


@pytest.mark.parametrize(("task", "as_vector", "as_product"), EDGES.values(), ids=EDGES)
def test_the_size_decides(task, as_vector, as_product):
    assert choose_form(as_vector, task) is Form.VECTOR
    assert choose_form(as_product, task) is Form.MATRIX_PRODUCT


@pytest.mark.parametrize(("subject", "on_vector", "on_product"), OPTIONS.values(), ids=OPTIONS)
def test_the_task_decides(subject, on_vector, on_product):
    assert choose_form(subject, on_vector) is Form.VECTOR
    assert choose_form(subject, on_product) is Form.MATRIX_PRODUCT


def test_only_a_model_with_a_lax_operator_has_products_from_roots():
    chain = bv.IzerginKorepin(146, delta=1.5)
    assert not Subject.bethe(chain, chain.sector(3)).has_product_from_roots
    assert LONG.has_product_from_roots
