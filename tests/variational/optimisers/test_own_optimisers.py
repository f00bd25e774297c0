"""A user's optimiser, the callback, and SPSA."""

import numpy as np
import pytest
import scipy.optimize

import bethevqe as bv

CHAIN = bv.XXX(4)
ANSATZES = pytest.mark.parametrize("ansatz", [{}, {"ansatz": "brickwall", "layers": 1}], ids=["roots", "wall"])


def descent(fun, x0, jac, **_):
    """A custom method of scipy.optimize.minimize."""
    x = x0
    for _ in range(600):
        x = x - 0.02 * jac(x)
    return scipy.optimize.OptimizeResult(x=x, fun=fun(x))


@ANSATZES
def test_a_custom_method_of_scipy_gets_every_verdict(ansatz):
    assert scipy.optimize.minimize(lambda x: x @ x, [1.0], jac=lambda x: 2 * x, method=descent).fun < 1e-9
    result = bv.vqe(CHAIN, optimizer=descent, restarts=0, seed=1, **ansatz)
    assert result.converged and result.energy == pytest.approx(-6, abs=1e-4)
    assert "descent" in result.optimized_by and bv.plot(result).axes


def test_with_shots_it_gets_no_gradient_and_is_held_to_the_budget():
    def forever(fun, x0, jac):
        assert jac is None
        while True:
            fun(x0)

    assert bv.vqe(CHAIN, optimizer=forever, shots=100, max_evaluations=7, restarts=0, seed=1).evaluations == 7


@pytest.mark.parametrize(("optimizer", "words"), [(lambda: 0, "must have the form"), (lambda f, x: [1], "4 finite")])
def test_a_function_of_another_form_is_refused(optimizer, words):
    with pytest.raises(bv.InputError, match=words):
        bv.vqe(CHAIN, optimizer=optimizer)


@ANSATZES
@pytest.mark.parametrize("optimizer", [None, "cobyla", "cmaes", "spsa"])
def test_the_callback_sees_each_step_and_may_end_the_run(ansatz, optimizer):
    steps = []

    def watch(parameters, value):
        steps.append((parameters, value))
        if len(steps) == 3:
            raise StopIteration

    result = bv.vqe(CHAIN, optimizer=optimizer, callback=watch, seed=1, **ansatz)
    assert [value for _, value in steps] == result.history.tolist() and len(result.runs) == 1
    if not ansatz:
        roots, value = steps[0]
        assert bv.Ansatz(CHAIN).energy(roots) == pytest.approx(value)


@ANSATZES
def test_spsa_finds_the_minimum_through_shot_noise(ansatz):
    result = bv.vqe(CHAIN, optimizer="spsa", shots=2000, max_evaluations=450, restarts=0, seed=1, **ansatz)
    exact = result.noiseless_energy if ansatz else bv.Ansatz(CHAIN).energy(result.roots)
    assert exact + 6 < 0.01 < np.mean(result.history[:3]) + 6
