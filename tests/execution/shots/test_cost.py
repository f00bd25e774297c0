"""A batch's jobs hold each of its shots once, within the provider's limits."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from bethevqe.execution.shots.cost import Batch, Packing


def provider(**limits):
    unlimited = dict.fromkeys(("circuits_in_a_job", "shots_of_a_circuit", "shots_in_a_job"), math.inf)
    return SimpleNamespace(**{"circuits_in_a_batch": 1000, **unlimited, **limits})


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize("shots", [101, 1000])
@pytest.mark.parametrize(
    "limits", [{}, {"circuits_in_a_job": 1}, {"shots_of_a_circuit": 30}, {"shots_in_a_job": 250}], ids=str
)
def test_the_jobs_add_up_to_the_cost(limits, shots, calibrated):
    backend = provider(**limits)
    packing = Packing(backend, shots, calibrated=calibrated)
    cost = packing.batch_cost(5)
    shots_sent = np.zeros(cost.circuits, dtype=int)
    for job in packing.jobs(5):
        circuits = len(shots_sent[job.circuits])
        assert circuits <= backend.circuits_in_a_job
        assert job.shots <= backend.shots_of_a_circuit
        assert circuits * job.shots <= backend.shots_in_a_job
        shots_sent[job.circuits] += job.shots
    assert set(shots_sent * packing.forms) == {shots}
    assert shots_sent.sum() == cost.shots


def test_each_part_of_a_large_batch_has_its_own_calibrations():
    packing = Packing(provider(circuits_in_a_batch=40), 800, calibrated=True)
    assert (packing.forms, packing.batch_size) == (8, 3)
    cost = packing.cost(Batch(size=7, times=2))  # as 3 + 3 + 1 circuits, each time with two more
    assert (cost.jobs, cost.circuits, cost.shots) == (2 * 3, 2 * 13 * 8, 2 * 13 * 800)
