"""The form in which a model hands over its Lax operator."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Lax:
    """L(u) at each of some roots. The axis `derivative` holds the value, then its derivative in u.

    L is a symmetric 2 x 2 block on each pair of states (auxiliary 0, digit m + 1) and (auxiliary 1, digit m).
    The two states without a partner share one factor, the corner.
    """

    corner: np.ndarray  # [root, derivative]
    blocks: np.ndarray  # [root, derivative, m, (auxiliary 0, off-diagonal, auxiliary 1)]
    reflection: np.ndarray | None = None  # [root, derivative, auxiliary]: the diagonal K of an open chain's right end

    def of_roots(self, chosen: np.ndarray) -> "Lax":
        """Return it at some of the roots, given by their places."""
        return Lax(*(None if part is None else part[chosen] for part in vars(self).values()))  # type: ignore[arg-type]

    def in_doubles(self) -> "Lax":
        """Return it rounded from flint's numbers."""
        return Lax(*(None if part is None else part.astype(complex) for part in vars(self).values()))  # type: ignore[arg-type]
