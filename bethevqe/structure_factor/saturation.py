"""How much of a spectrum some lines show: their share of the static sum rule, with the elastic lines left out.

An elastic line lies at omega = 0, or so near that only the ring's finite length moves it. It tells of order, and not of
the excitations. At delta = 8 the Néel partner's line holds 97% of the sum rule, so a share that counted it would be
reached with no spectrum at all.
"""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from bethevqe.models.base import Chain

# Two levels that are nearer than this are one. An omega that is extrapolated from nearby couplings is off by about
# 3e-8 on a short ring, and by far less for a level that symmetry keeps at omega = 0.
_DEGENERATE = 1e-7
# In units of 1/n. The lowest line of the XXX ring, which has no order, lies just above: at pi^2 / n on a long ring.
_SLOW = 8.0
# The sum rule and the elastic weight are known to about this, so that a smaller difference of the two is no weight.
RESOLVED_WEIGHT = 1e-13


def is_elastic(chain: Chain, omega: float | np.ndarray, weight: float | np.ndarray) -> bool | np.ndarray:
    """Tell whether a line of weight W = |<a|O_q|0>|^2 is elastic; for arrays, which of them are.

    That is each line at omega = 0. In the Néel phase, delta = cosh eta > 1, it is also a Bragg peak: a line with
    |omega| < 8 tanh(eta) / n that outweighs s (s + 1) / 3, the mean S(q) of a singlet. On an even ring that is the line
    of the ground state's partner. On an odd one, the domain wall spreads the peak over a few lines beside q = pi.
    """
    distance = cast("float | np.ndarray", abs(omega))  # np.abs would be slow on a single number
    degenerate = distance < _DEGENERATE
    if chain.delta <= 1:
        return degenerate
    spin = float(chain.spin)
    slow = distance < _SLOW * math.sqrt(1 - chain.delta**-2) / chain.sites
    heavy = weight > spin * (spin + 1) / 3
    return degenerate | (slow & heavy)


@dataclass
class Tally:
    """The form factors |<a|O_j|0>|^2 found so far. Those of all states add up to `total`, which is <O_j^† O_j>."""

    chain: Chain
    total: float
    elastic: float = 0.0
    inelastic: float = 0.0

    def add(self, omega: float, form_factor: float) -> None:
        """Count one line."""
        if is_elastic(self.chain, omega, self.chain.sites * form_factor):
            self.elastic += form_factor
        else:
            self.inelastic += form_factor

    @property
    def missing(self) -> float:
        """The weight that is yet to be found."""
        return self.total - self.elastic - self.inelastic

    @property
    def saturation(self) -> float:
        """The inelastic lines' share of what the elastic ones leave.

        An elastic line that is yet to be found counts as missing, so this is never more than the true share.
        """
        left = self.total - self.elastic
        if left < RESOLVED_WEIGHT:
            return 1.0
        return self.inelastic / left
