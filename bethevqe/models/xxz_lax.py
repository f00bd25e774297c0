"""The Lax operator of the XXZ chain, L(u) = [[sh(u + iS^z), iS^-], [iS^+, sh(u - iS^z)]], and the reflection K.

Their diagonal entries are linear in a root's two weights, a = sh(u + is) and b = sh(u - is). So the coefficients are
computed once, and L for all roots is one matrix product, in doubles or in flint's numbers alike.
"""

from collections.abc import Sequence
from typing import NamedTuple

import flint
import numpy as np

from bethevqe.hilbert.sweeps.lax import Lax
from bethevqe.models.couplings import Couplings

_ONLY_A = (1, 0)
_ONLY_B = (0, 1)


class LaxForms(NamedTuple):
    """How L and K depend on a root. L acts in a 2 x 2 block on the digits m and m + 1, for each m < 2s.

    Attributes:
        diagonal: As [a or b, m, entry], the coefficients of the two diagonal entries of each block.
        off_diagonal: For each m, i <m+1| S^- |m>, which does not depend on the root.
        reflection: As [a or b, entry], the coefficients of the diagonal of K. None on a ring.
    """

    diagonal: np.ndarray
    off_diagonal: np.ndarray
    reflection: np.ndarray | None

    def in_doubles(self) -> "LaxForms":
        """Round flint's numbers."""
        reflection = None if self.reflection is None else self.reflection.astype(complex)
        return LaxForms(self.diagonal.astype(complex), self.off_diagonal.astype(complex), reflection)


def lax_forms(couplings: Couplings) -> LaxForms:
    """Return the coefficients at the working precision."""
    s = couplings.spin
    blocks = range(int(2 * s))
    diagonal = [
        [[couplings.sh(a, b, s - m - 1), couplings.sh(a, b, m - s)] for m in blocks] for a, b in (_ONLY_A, _ONLY_B)
    ]
    lowering = [(couplings.bracket(m + 1) * couplings.bracket(2 * s - m)).sqrt() for m in blocks]
    off_diagonal = [flint.acb(0, 1) * element for element in lowering]
    reflection = None
    if couplings.open:
        _, right_field = couplings.fields
        reflection = np.array([couplings.reflection(a, b, right_field, -0.5) for a, b in (_ONLY_A, _ONLY_B)])
    return LaxForms(np.array(diagonal), np.array(off_diagonal), reflection)


def lax_of(forms: LaxForms, weights: np.ndarray, scales: np.ndarray | int = 1, *, rational: bool = False) -> Lax:
    """Return L and K for each root.

    Args:
        forms: Their coefficients.
        weights: As [root, derivative, (a, b)], the weights and their first derivatives.
        scales: For each root, the factor by which these weights exceed the true ones. L is then that much larger too.
        rational: Whether delta = 1, where the sweeps have a short cut.
    """
    roots = len(weights)
    two_s = len(forms.off_diagonal)
    blocks = np.zeros((roots, 2, two_s, 3), dtype=weights.dtype)  # last: diagonal, off-diagonal, diagonal
    blocks[..., ::2] = (weights @ forms.diagonal.reshape(2, -1)).reshape(roots, 2, two_s, 2)
    blocks[:, 0, :, 1] = forms.off_diagonal * scales
    reflection = None if forms.reflection is None else weights @ forms.reflection
    return Lax(weights[:, :, 0], blocks, reflection, rational)


def lax_of_waves(couplings: Couplings, waves: Sequence[flint.acb]) -> Lax:
    """Return L for roots that are given by their z = a / b, scaled to b = 1. Its derivatives are left at 0."""
    zero = flint.acb(0)
    weights = np.array([[[z, flint.acb(1)], [zero, zero]] for z in waves]).reshape(-1, 2, 2)
    # The scale 1 / b vanishes at u = infinity. But B is odd in the off-diagonal entry, so any tiny one gives its limit.
    tiny = flint.arb(10) ** (-flint.ctx.dps)
    bracket = couplings.bracket(2 * couplings.spin)
    scales = np.array([(-couplings.norm(z, 1) + tiny).mid().sqrt() / bracket for z in waves])
    return lax_of(lax_forms(couplings), weights, scales[:, None])
