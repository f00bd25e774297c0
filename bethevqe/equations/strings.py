"""Strings: roots that lie i apart, one above the other."""

import numpy as np

from bethevqe.models.base import Chain


def find_strings(roots: np.ndarray, tolerance: float) -> list[list[int]]:
    """Return the indices, from the bottom up, of each string of two or more roots with |u' - u - i| < tolerance.

    Where a root has several such neighbours, the tightest pairs are joined first.
    """
    deviations = np.abs(roots[:, None] - roots - 1j)
    pairs = np.argwhere(deviations < tolerance).tolist()
    pairs.sort(key=lambda pair: deviations[pair[0], pair[1]])
    above: dict[int, int] = {}
    for upper, lower in pairs:
        if lower not in above and upper not in above.values():
            above[lower] = upper

    bottoms = sorted(above.keys() - above.values())
    strings = [[bottom] for bottom in bottoms]
    for members in strings:
        while members[-1] in above:
            members.append(above[members[-1]])
    return strings


def ground_seeds(chain: Chain) -> np.ndarray:
    """Return a guess at the ground state of the XXX ring, for the caller to refine and check: n/2 strings of length 2s.

    The centres x follow the root density 1 / (2 cosh(pi x)). The member at the height y = -s + 1/2, ..., s - 1/2 is
    raised by its deviation to the order 1/n,

        cosh(pi x) / (pi n) log(cos(a (y - 1/2)) / cos(a (y + 1/2))),        a = pi / (2s + 2).
    """
    sites = chain.sites
    spin = float(chain.spin)
    quantum_numbers = np.arange(sites // 2) - (sites / 2 - 1) / 2
    centres = np.arcsinh(np.tan(2 * np.pi * quantum_numbers / sites))[:, None] / np.pi
    heights = np.arange(chain.levels - 1) - spin + 0.5
    angle = np.pi / (2 * spin + 2)
    profile = np.log(np.cos(angle * (heights - 0.5)) / np.cos(angle * (heights + 0.5)))
    deviations = np.cosh(np.pi * centres) * profile / (np.pi * sites)
    return np.ravel(centres + 1j * (heights + deviations))
