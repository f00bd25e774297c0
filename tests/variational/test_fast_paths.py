"""The quick way is the one taken. Each test makes the slow way raise, or counts what the quick one saves."""

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.variational.ansatz import amplitudes
from bethevqe.variational.ansatz.amplitude_family import AmplitudeFamily
from bethevqe.variational.ansatz.linking import relinked
from bethevqe.variational.ansatz.points import Point


def slow_way(*_, **__):
    pytest.fail("the slow way was taken")


def test_a_gradient_takes_one_backward_pass_and_no_tangent_space(monkeypatch):
    monkeypatch.setattr(AmplitudeFamily, "tangent_space", slow_way)
    result = bv.vqe(bv.XXX(6), seed=1)
    assert result.converged and result.inputs["optimizer"] == "bfgs"


def test_plain_roots_have_their_derivatives_without_differences(monkeypatch):
    monkeypatch.setattr(amplitudes.PointAmplitudes, "_difference_quotient", slow_way)
    assert bv.vqe(bv.XXX(6), optimizer="linear", seed=1).converged


def test_a_tight_string_is_summed_as_waves_in_doubles(monkeypatch):
    monkeypatch.setattr(Point, "precise_roots", slow_way)
    chain = bv.XXX(24)
    point = relinked(Point(chain, np.array([0.05 + 0.5j, 0.05 - 0.5j])), close_below=np.inf)
    assert point.tight == (0, 1)
    assert np.linalg.norm(bv.Ansatz(chain, 2).amplitudes(point)) == pytest.approx(1)


def test_a_rings_sequential_circuit_needs_no_amplitudes(monkeypatch):
    monkeypatch.setattr("bethevqe.variational.ansatz.gates.PointAmplitudes", slow_way)
    assert bv.Ansatz(bv.XXX(4), 2, method="sequential").energy([-(12**-0.5), 12**-0.5]) == pytest.approx(-6)


def test_the_linear_method_doubles_the_digits_with_each_step():
    result = bv.vqe(bv.XXX(8), optimizer="linear", restarts=0, seed=1)
    assert result.converged and result.evaluations <= 6
