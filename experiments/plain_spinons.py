"""The two-spinon sum of the XXX ring in plain NumPy: the yardstick of `dynamics`."""

import itertools

import numpy as np


def _solved(sites: int, numbers: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the real roots of these quantum numbers, and log |det G prod (u_j - u_l + i)|."""
    u = np.arcsinh(np.tan(2 * np.pi * numbers / (sites + 3))) / np.pi
    while True:
        apart = u[:, None] - u
        gaudin = 2 / (1 + apart**2)
        gaudin += np.diag(sites / (u**2 + 0.25) - gaudin.sum(axis=1))
        step = np.linalg.solve(gaudin, 2 * (sites * np.arctan(2 * u) - np.arctan(apart).sum(axis=1) - np.pi * numbers))
        if np.abs(step).max() < 1e-11:
            return u, np.linalg.slogdet(gaudin)[1] + np.log(1 + apart**2).sum() / 2
        u = u - step / max(1, 2 * np.abs(step).max())


def two_spinon_share(sites: int) -> float:
    """Return the share of the static sum rule, from S^- between each triplet and the ground state."""
    u, norm = _solved(sites, np.arange(sites // 2) - (sites - 2) / 4)
    slots, own, total = np.arange(sites // 2 + 1) - sites / 4, 1 / (u**2 + 0.25), 0.0
    for first, second in itertools.combinations(range(len(slots)), 2):
        if first + second <= sites // 2:
            v, other_norm = _solved(sites, np.delete(slots, [first, second]))
            apart = u[:, None] - v
            raised = np.log(apart + 1j).sum(axis=0)
            turn = np.exp(raised.conj() - raised + sites * np.log((v - 0.5j) / (v + 0.5j)))
            matrix = np.column_stack([(1 / (apart + 1j) - turn / (apart - 1j)) / apart, own])
            scale = 2 * raised.real.sum() - np.log(v**2 + 0.25).sum() - np.log(own).sum() - norm - other_norm
            total += np.exp(2 * np.linalg.slogdet(matrix)[1] + scale) * (1 if first + second == sites // 2 else 2)
    return 2 * total
