"""A magnon's momentum p, counted from the bottom of the band. With delta = cos g,

tan(p / 2) = tanh(g u) / tan(g s),    which at delta = 1 is u / s.
"""

import numpy as np

from bethevqe.models.base import Chain


def band_momenta(chain: Chain, roots: np.ndarray) -> np.ndarray:
    """Return the momenta p of some roots u."""
    g = np.arccos(chain.delta + 0j)
    spin = float(chain.spin)
    if g == 0:
        return 2 * np.arctan(roots / spin)
    return 2 * np.arctan(np.tanh(g * roots) / np.tan(g * spin))


def band_roots(chain: Chain, momenta: np.ndarray) -> np.ndarray:
    """Return the roots u of some momenta p."""
    g = np.arccos(chain.delta + 0j)
    spin = float(chain.spin)
    tangents = np.tan(momenta / 2) + 0j
    if g == 0:
        return spin * tangents
    return np.arctanh(np.tan(g * spin) * tangents) / g
