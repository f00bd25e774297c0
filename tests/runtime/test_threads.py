"""No result depends on the threads that share a kernel's work."""

import multiprocessing
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import bethevqe as bv


def amplitudes(fields=None):
    chain = bv.XXZ(18, delta=0.5, fields=fields)
    ansatz = bv.Ansatz(chain)
    return np.concatenate([ansatz.vector.amplitudes(np.linspace(0.1, 1, 9) + 0.05j), ansatz.vector.tangents()[0]])


@pytest.mark.parametrize("fields", [None, (0.3, 1)])
def test_the_number_of_threads_changes_no_bit(fields, monkeypatch):
    results = []
    for threads in "135":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        results.append(amplitudes(fields))
    with ThreadPoolExecutor(2) as pool:
        results += pool.map(amplitudes, [fields] * 2)
    assert all(np.array_equal(results[0], each) for each in results)


def test_a_vqe_is_the_same_on_any_number_of_threads(monkeypatch):
    histories = []
    for threads in "13":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        histories.append(bv.vqe(bv.XXX(18), seed=1, max_evaluations=5, restarts=0).history.tolist())
    assert histories[0] == histories[1]


if sys.platform == "linux":

    def test_a_forked_child_makes_its_own_threads(monkeypatch):
        monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
        own = amplitudes()
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of forking beside threads
            child = multiprocessing.get_context("fork").Process(target=lambda: np.save("child.npy", amplitudes()))
            child.start()
        child.join(120)
        assert np.array_equal(np.load("child.npy"), own)
