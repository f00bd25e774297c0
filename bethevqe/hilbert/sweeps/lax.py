"""The form in which a model hands over its Lax operator."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

VALUE, DERIVATIVE = range(2)  # along the axis `derivative`
X_TO_X, OFF_DIAGONAL, Y_TO_Y = range(3)  # the entries of a block. x belongs to the auxiliary state 0, and y to 1


@dataclass(frozen=True)
class Lax:
    """L(u) at each of some roots. The axis `derivative` holds the value, then its derivative in u.

    L is a symmetric 2 x 2 block on each pair of states (auxiliary 0, digit m + 1) and (auxiliary 1, digit m).
    The two states without a partner share one factor, the corner.
    """

    corner: np.ndarray  # [root, derivative]
    blocks: np.ndarray  # [root, derivative, m, entry]
    reflection: np.ndarray | None = None  # [root, derivative, auxiliary]: the diagonal K of an open chain's right end
    rational: bool = False  # whether it is u + i S.sigma, the XXX chain's, whose blocks take less work

    def _mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> "Lax":
        reflection = None if self.reflection is None else change(self.reflection)
        return Lax(change(self.corner), change(self.blocks), reflection, self.rational)

    def of_roots(self, chosen: np.ndarray) -> "Lax":
        """Return it at some of the roots, given by their places."""
        return self._mapped(lambda part: part[chosen])

    def in_doubles(self) -> "Lax":
        """Return it rounded from flint's numbers."""
        return self._mapped(lambda part: part.astype(complex))
