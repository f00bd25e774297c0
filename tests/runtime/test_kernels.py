"""What kernels get in the place of numba's allocation and linear algebra, against NumPy's own."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.io.files import check_target
from bethevqe.runtime import lapack
from bethevqe.runtime.jit import kernel
from bethevqe.runtime.kernel_cache import KernelCache


@kernel
def arrays(size, like):
    return (
        np.zeros(size),
        np.zeros((size, 2), np.int8),
        np.ones((2, size), dtype=np.complex128),
        np.ones(size, dtype=np.bool_),
        np.full(size, -1),
        np.full((size, 2, 3), np.inf),
        np.full(size, 2, like.dtype),
        np.empty((0, size), dtype=like.dtype),
    )


@pytest.mark.parametrize("size", [0, 3])
def test_kernels_allocate_as_numpy_does(size):
    like = np.zeros(1, np.float32)
    for compiled, plain in zip(arrays(size, like), arrays.py_func(size, like), strict=True):
        np.testing.assert_array_equal(compiled, plain, strict=True)
    with pytest.raises(ValueError, match="negative"):
        arrays(-1, like)


@pytest.mark.parametrize("unit", [0, 1j])
@pytest.mark.parametrize("size", [0, 1, 7, 40])
def test_lapack_agrees_with_numpy(size, unit):
    real, imaginary = np.random.default_rng(size).normal(size=(2, size, size + 2))
    entries = real + unit * imaginary
    matrix, sides = entries[:, :size].copy(), entries[:, size:].copy()
    np.testing.assert_allclose(matrix @ lapack.solve(matrix, sides), sides, atol=1e-9)
    assert lapack.log_determinant(matrix) == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-9)


def test_a_singular_or_undefined_matrix_gives_no_number():
    assert np.isnan(lapack.solve(np.ones((3, 3)), np.ones((3, 1)))).all()
    assert lapack.log_determinant(np.ones((3, 3))) == -np.inf
    assert np.isnan(lapack.log_determinant(np.array([[2, np.nan], [1, 1]])))


def test_a_folder_that_refuses_files_is_asked_once(monkeypatch):
    """On Windows `tempfile` asks such a folder 2^31 times, and numba tests its cache's folder with `tempfile`."""
    asked = []

    def refuse(path, *arguments, **more):
        asked.append(Path(path).parent)
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: pytest.fail("this would hang on Windows"))
    monkeypatch.setattr(os, "open", refuse)
    with pytest.raises(bv.InputError, match="not a folder that can be written to"):
        check_target("result.json")
    with pytest.raises(RuntimeError, match="cannot cache"):
        KernelCache(arrays.py_func, "", list)
    assert len(asked) == len(set(asked)) > 1


@kernel
def _doubled_and_given(values):
    scratch = np.zeros(len(values))
    for j in range(len(values)):
        scratch[j] = 2 * values[j]
    return scratch.copy(), values


def test_a_kernel_frees_all_that_it_makes_on_any_number_of_threads():
    from concurrent.futures import ThreadPoolExecutor

    from numba.core.runtime import _nrt_python, rtsys

    shared, _ = _doubled_and_given(np.arange(1000.0))
    references = sys.getrefcount(shared)
    _nrt_python.memsys_enable_stats()
    try:
        before = rtsys.get_allocation_stats()
        with ThreadPoolExecutor(4) as pool:
            assert set(pool.map(lambda _: _doubled_and_given(shared)[0][7], range(2000))) == {28}
        after = rtsys.get_allocation_stats()
    finally:
        _nrt_python.memsys_disable_stats()
    assert after.mi_alloc - before.mi_alloc == after.mi_free - before.mi_free >= 6000
    assert sys.getrefcount(shared) == references
