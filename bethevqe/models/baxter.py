"""From an eigenvalue V(x) of a transfer matrix to the zeros of Q, by a Baxter equation that is linear in each.

With x = exp(2 g u), V is a Laurent polynomial of degree n, and Q(u) = x^(-k/2) times a polynomial of degree k. In these
coefficients singular strings, repeated roots and roots at infinity are ordinary.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import flint
import numpy as np

from bethevqe.chain.bonds import Bonds
from bethevqe.chain.sector import Sector
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.runtime.arithmetic import decades, midpoints, polynomial_zeros
from bethevqe.runtime.memory import count_text
from bethevqe.runtime.progress import stage

MOST_DENSE, MOST_SPARSE = 1200, 80_000  # D, for all eigenvectors and for the lowest
_PROBE = 0.675 + 0.738j  # an x at which no two eigenvalues meet
_MOST_STEPS = 16


class Term(NamedTuple):
    """factor Q(u + a) V(at), where `shift` is exp(g a). Without `at` there is no V."""

    factor: flint.acb
    shift: flint.acb
    at: flint.acb | None = None


@stage("diagonalising the transfer matrix")
def transfer_eigenvectors(
    sector: Sector, bonds: Bonds, transfer: Callable[[complex, np.ndarray], np.ndarray], lowest: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return all eigenvectors, or whole levels from the lowest, as columns, and the coefficients of their V as rows."""
    from bethevqe.chain.exact import is_dense, rising_levels, sparse_sum

    if sector.dimension > (MOST_SPARSE if lowest else MOST_DENSE):
        raise InputError(
            f"the sector {sector} has {count_text(sector.dimension)} states. Its list takes up to {MOST_DENSE:,}, "
            f"and its --lowest up to {MOST_SPARSE:,}; past that we have the lowest state of k = n alone"
        )
    matrix, energies, columns = sparse_sum(sector, bonds), list[float](), list[np.ndarray]()
    if lowest is None or is_dense(sector.dimension, lowest):
        levels: Any = zip(*(part.T for part in np.linalg.eigh(matrix.toarray())), strict=True)
    else:
        levels = rising_levels(
            matrix.dot, sector.dimension, matrix.dtype.type, 2 * abs(matrix).sum(axis=1).max(), 1e-13
        )
    for energy, vector in levels:
        if lowest and len(energies) >= lowest and energy > energies[-1] + 1e-4:
            break
        energies, columns = [*energies, energy], [*columns, vector]
    basis = np.array(columns).T + 0j
    # H commutes with the transfer matrix, which tells the states of a level apart.
    probe = basis.conj().T @ transfer(_PROBE, basis)
    for level in np.split(np.arange(len(energies)), np.flatnonzero(np.diff(energies) > 1e-4) + 1):
        basis[:, level] = basis[:, level] @ np.linalg.eig(probe[np.ix_(level, level)])[1]
    points = np.exp(2j * np.pi * np.arange(2 * sector.sites + 1) / (2 * sector.sites + 1))
    values = np.array([np.einsum("ij,ij->j", basis.conj(), transfer(x, basis)) * x**sector.sites for x in points])
    return basis, np.fft.fft(values, axis=0).T / len(points)


def precise_value(
    transfer: Callable[[Any, np.ndarray], np.ndarray], basis: np.ndarray, values: np.ndarray, index: int
) -> np.ndarray:
    """Return one row of all `transfer_eigenvectors` at the working precision, by refining its vector."""
    sites, largest = values.shape[1] // 2, int(np.abs(basis[:, index]).argmax())
    gaps, vector = (values - values[index]) @ _PROBE ** np.arange(-sites, sites + 1), basis[:, [index]] * flint.acb(1)
    gaps[index] = np.inf
    for _ in range(flint.ctx.dps // 4):
        image = transfer(flint.acb(_PROBE), vector)
        defects = midpoints(image - vector * (image[largest, 0] / vector[largest, 0]))
        if (size := max(map(decades, defects[:, 0]))) < decades(image[largest, 0]) + 8 - flint.ctx.dps:
            break
        scale = flint.acb(10) ** round(size)
        shares = np.linalg.solve(basis, (defects[:, 0] / scale).astype(complex))
        vector = midpoints(vector - (basis @ (shares / gaps))[:, None] * scale)
    points = [flint.acb(flint.fmpq(2 * j, 2 * sites + 1)).exp_pi_i().mid() for j in range(2 * sites + 1)]
    samples = [transfer(x, vector)[largest, 0] / vector[largest, 0] * x**sites for x in points]
    return midpoints(np.array(flint.acb.dft(samples)) / len(points))


class Baxter:
    """The equation at some points of the unit circle, at the working precision."""

    def __init__(self, terms: Callable[[flint.acb], list[Term]], sites: int, magnons: int, points: int) -> None:
        circle = [flint.acb(flint.fmpq(6 * j + 2, 3 * points)).exp_pi_i().mid() for j in range(points)]
        # For each term: what takes Q's coefficients to its value at each point, and the same for V.
        self._parts: list[tuple[np.ndarray, np.ndarray | None]] = []
        for column in zip(*map(terms, circle), strict=True):
            q = [
                [t.factor * x**m * t.shift ** (2 * m - magnons) for m in range(magnons + 1)]
                for t, x in zip(column, circle, strict=True)
            ]
            v = None if column[0].at is None else [[t.at**p for p in range(-sites, sites + 1)] for t in column]
            self._parts.append((midpoints(np.array(q)), None if v is None else midpoints(np.array(v))))

    def _matrix(self, value: np.ndarray, rounded: bool = False) -> np.ndarray:
        parts = (
            [(q.astype(complex), None if v is None else v.astype(complex)) for q, v in self._parts]
            if rounded
            else self._parts
        )
        return sum(q if v is None else q * (v @ value)[:, None] for q, v in parts)  # type: ignore[return-value]

    def misfits(self, zeros: Sequence[flint.acb], values: np.ndarray) -> list[float]:
        """Return how far the equation is from holding with the Q of these zeros, for each row of V's coefficients."""
        q, coefficients = np.zeros(self._parts[0][0].shape[1], dtype=complex), flint.acb_poly.from_roots(zeros).coeffs()
        q[: len(coefficients)] = list(map(complex, coefficients))
        matrices = (self._matrix(value, True) for value in values)
        return [float((np.abs(matrix @ q) / (np.abs(matrix) @ np.abs(q))).max()) for matrix in matrices]

    def zeros(self, value: np.ndarray) -> tuple[list[flint.acb | None], float]:
        """Return the zeros of Q, with None at infinity, and log10 of the residual, by Gauss and Newton's method.

        A V in doubles is refined with them. That leaves a singular solution open, which needs V's `precise_value`.
        """
        rough, is_rough = value.astype(complex), value.dtype != object
        matrix = self._matrix(rough, True)
        sizes: Any = sum(np.abs(q.astype(complex)) for q, _ in self._parts[::3])
        rows, columns = 1 / sizes.max(axis=1), 1 / sizes.max(axis=0)
        null = np.linalg.svd(matrix * rows[:, None] * columns)[2][-1].conj()
        held, q, value = int(np.abs(null).argmax()), null * columns * flint.acb(1), value * flint.acb(1)
        for _ in range(_MOST_STEPS):
            matrix = self._matrix(value)
            defects = midpoints(matrix @ q * rows)
            if (residual := max(map(decades, defects))) < 20 - flint.ctx.dps:
                break
            by_value = np.sum([v * (part @ q)[:, None] for part, v in self._parts if v is not None], axis=0)[
                :, : len(value) * is_rough
            ]
            jacobian = flint.acb_mat(
                midpoints(np.hstack([np.delete(matrix, held, 1), by_value]) * rows[:, None]).tolist()
            )
            adjoint = jacobian.conjugate().transpose()
            right = adjoint * flint.acb_mat(len(defects), 1, defects.tolist())
            step = np.array(
                (adjoint * jacobian).mid().solve(right.mid(), algorithm="approx").mid().entries(), dtype=object
            )
            q, value = (
                midpoints(q - np.insert(step[: len(q) - 1], held, 0)),
                midpoints(value - step[len(q) - 1 :]) if is_rough else value,
            )
        else:
            raise ConvergenceError("Baxter's equation has no solution for this eigenvalue")
        filled = [m for m, c in enumerate(q / columns) if decades(c) > -flint.ctx.dps / 2]
        finite = polynomial_zeros(q[filled[0] : filled[-1] + 1].tolist(), flint.ctx.dps - 25) if len(filled) > 1 else []
        return [*[flint.acb(0)] * filled[0], *finite, *[None] * (len(q) - 1 - filled[-1])], residual
