"""Solutions with real roots, by their Bethe quantum numbers I_j:

n arctan(u_j / s) = pi I_j + sum_l arctan(u_j - u_l).
"""

from fractions import Fraction

import numpy as np

from bethevqe.errors import ConvergenceError
from bethevqe.models.base import Chain


def real_roots(chain: Chain, numbers: np.ndarray) -> np.ndarray:
    """Return the roots, in doubles, for spin 1/2 or one magnon. There these equations have one solution."""
    n, s, target = chain.sites, float(chain.spin), np.pi * numbers
    if len(numbers) == 1:
        return s * np.tan(target / n) + 0j
    # From free magnons, plain iteration moves the roots outwards without overshooting; Newton then ends it.
    roots = s * np.tan(target / n)
    for _ in range(10):
        roots = s * np.tan((target + np.arctan(roots[:, None] - roots).sum(axis=1)) / n)
    for _ in range(200):
        difference = roots[:, None] - roots
        values = n * np.arctan(roots / s) - target - np.arctan(difference).sum(axis=1)
        kernel = 1 / (1 + difference**2)
        jacobian = kernel + np.diag(n * s / (s * s + roots**2) - kernel.sum(axis=1))
        step = np.linalg.solve(jacobian, values) / (1 + np.abs(roots))
        roots = roots - step * (1 + np.abs(roots)) / max(1, 3 * np.abs(step).max())
        if np.abs(step).max() < 1e-11:
            break
    if np.abs(step).max() > 1e-10 or np.diff(roots).min(initial=1) < 1e-9:
        raise ConvergenceError("these quantum numbers gave no solution with distinct real roots")
    return roots.astype(complex)


def real_quantum_numbers(chain: Chain, roots: np.ndarray) -> list[Fraction]:
    """Return the quantum numbers of real roots that solve the equations."""
    phases = chain.sites * np.arctan(roots / float(chain.spin)) - np.arctan(roots[:, None] - roots).sum(axis=1)
    return [Fraction(round(2 * phase / np.pi), 2) for phase in phases.tolist()]
