"""Strings: roots that lie i apart. The seeds made from them are guesses, which the caller refines and checks."""

import numpy as np

from bethevqe.models.base import Chain


def find_strings(roots: np.ndarray, tolerance: float) -> list[list[int]]:
    """Return the indices, from the bottom up, of each chain of roots whose gaps are within `tolerance` of i."""
    gaps = np.abs(roots[:, None] - roots - 1j)
    above: dict[int, int] = {}
    for upper, lower in sorted(np.argwhere(gaps < tolerance).tolist(), key=lambda link: gaps[*link]):
        if lower not in above and upper not in above.values():
            above[lower] = upper
    strings = [[first] for first in sorted(above.keys() - above.values())]
    for members in strings:
        while members[-1] in above:
            members.append(above[members[-1]])
    return strings


def ground_seeds(chain: Chain) -> np.ndarray:
    """Return n/2 strings of length 2s, placed by the root density and deformed to order 1/n."""
    n, s = chain.sites, float(chain.spin)
    x = np.arcsinh(np.tan(2 * np.pi * (np.arange(n // 2) - (n / 2 - 1) / 2) / n))[:, None] / np.pi
    y = np.arange(chain.levels - 1) - s + 0.5
    angle = np.pi / (2 * s + 2)
    deviation = np.cosh(np.pi * x) * np.log(np.cos(angle * (y - 0.5)) / np.cos(angle * (y + 0.5))) / (np.pi * n)
    return np.ravel(x + 1j * (y + deviation))
