"""Take out the gates that are least missed, while the fidelity is still reached.

With the inverse Hessian C, forcing the angles a_g of one gate to 0 and moving all others to make up for it raises the
loss by a_g^T (C_gg)^-1 a_g / 2. That is the rule of Hassibi and Stork's "optimal brain surgeon". C is only what the
descent has learnt, so the rule proposes gates, and a new descent decides.
"""

import numpy as np

from bethevqe.circuits.brickwall.fit import Fit, Fitter

_FIRST_SHARE = 1 / 16  # of the gates, that are taken out at once. It halves whenever the fidelity is lost
_MOST_FAILURES = 4  # with single gates in a row
_PATIENCE = 150  # in steps


def _costs(fit: Fit) -> np.ndarray:
    """Return the estimated rise of the loss without each gate."""
    gates, size = fit.angles.shape
    blocks = np.einsum("gagb->gab", fit.inverse_hessian.reshape(gates, size, gates, size))
    return np.sum(fit.angles * np.linalg.solve(blocks, fit.angles[..., None])[..., 0], axis=1) / 2


def _without(fit: Fit, gates: np.ndarray) -> Fit:
    """Return the wall without some gates, with the other angles moved to make up for them."""
    kept_gates = np.ones(fit.gates, dtype=bool)
    kept_gates[gates] = False
    kept = np.repeat(kept_gates, fit.angles.shape[1])
    angles = fit.angles.ravel()
    inverse = fit.inverse_hessian
    response = np.linalg.solve(inverse[~kept][:, ~kept], inverse[~kept][:, kept]).T
    moved = angles[kept] - response @ angles[~kept]
    wall = fit.wall.only(kept_gates)
    return Fit(wall, moved.reshape(wall.shape), fit.loss, inverse[kept][:, kept] - response @ inverse[~kept][:, kept])


def pruned(fitter: Fitter, fit: Fit) -> Fit:
    """Return a wall with as few gates as are found to reach the aim, which the given one must reach."""
    count = max(1, round(_FIRST_SHARE * fit.gates))
    failures = 0
    while failures < min(_MOST_FAILURES, fit.gates) and not fitter.is_spent:
        fit = fit._replace(angles=fit.wall.family.reduced(fit.angles))
        cheapest = np.argsort(_costs(fit))[failures : failures + count]
        trial = fitter.improved(_without(fit, cheapest), _PATIENCE)
        if fitter.reaches(trial):
            fit = trial
            failures = 0
        elif count > 1:
            count //= 2
        else:
            failures += 1
    return fit
