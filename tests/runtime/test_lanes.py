"""The processor's operations that kernels state outright, against NumPy."""

import numpy as np
import pytest

from bethevqe.runtime.jit import kernel
from bethevqe.runtime.lanes import LANES, add_product, fetch_and_add, load, prefetch, spread, store, summed, transposed


@kernel
def polynomial_of_lanes(numbers, out):
    x = load(numbers, 1)  # not aligned to a vector
    value = x * x - spread(3.0) * x + spread(0.5)
    store(out, 0, value)
    return summed(value)


@kernel
def transpose_in_place(square):
    columns = transposed(load(square, 0), load(square, 4), load(square, 8), load(square, 12))
    for index in range(LANES):
        store(square, LANES * index, columns[index])


@kernel
def add_last_to_second(target, factor, source):
    prefetch(source, 2)
    add_product(target, 1, factor, source, 2)


@kernel
def claim(counters, amount):
    return fetch_and_add(counters, 1, amount)


def test_arithmetic_acts_on_each_lane():
    numbers = np.arange(6.0)
    out = np.zeros(LANES)
    total = polynomial_of_lanes(numbers, out)
    expected = np.polyval([1, -3, 0.5], numbers[1:5])
    assert out.tolist() == expected.tolist()
    assert total == expected.sum()


def test_rows_become_columns():
    square = np.arange(16.0)
    transpose_in_place(square)
    assert np.array_equal(square.reshape(4, 4), np.arange(16).reshape(4, 4).T)


@pytest.mark.parametrize("factor", [2.0, 2 - 3j])
def test_a_product_is_added_to_one_entry(factor):
    target = np.array([1j, 1 + 2j, 3])
    add_last_to_second(target, factor, np.array([0, 0, 5 + 7j]))
    assert target.tolist() == [1j, 1 + 2j + factor * (5 + 7j), 3]


def test_a_counter_returns_what_it_was():
    counters = np.array([0, 10], dtype=np.int64)
    assert claim(counters, 3) == 10
    assert counters.tolist() == [0, 13]
