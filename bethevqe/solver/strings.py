"""Strings: roots that lie i apart. The seeds made from them are guesses, which the caller refines and checks."""

import itertools
from collections import Counter
from collections.abc import Iterator

import numpy as np

from bethevqe.chain.model import XXX

_CHOICES = 7  # quantum numbers tried for a string outside the sea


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


def ground_seeds(chain: XXX) -> np.ndarray:
    """Return n/2 strings of length 2s, placed by the root density and deformed to order 1/n."""
    n, s = chain.sites, float(chain.spin)
    x = np.arcsinh(np.tan(2 * np.pi * (np.arange(n // 2) - (n / 2 - 1) / 2) / n))[:, None] / np.pi
    y = np.arange(chain.levels - 1) - s + 0.5
    angle = np.pi / (2 * s + 2)
    deviation = np.cosh(np.pi * x) * np.log(np.cos(angle * (y - 0.5)) / np.cos(angle * (y + 0.5))) / (np.pi * n)
    return np.ravel(x + 1j * (y + deviation))


def _configurations(chain: XXX, magnons: int) -> Iterator[tuple[list[int], list[float]]]:
    """Yield string lengths and quantum numbers: a compact sea of 2s-strings, and up to two others."""
    two_s = chain.levels - 1
    for others in itertools.chain.from_iterable(
        itertools.combinations_with_replacement(range(1, 2 * two_s), number) for number in range(3)
    ):
        sea, rest = divmod(magnons - sum(others), two_s)
        if rest or sea < 0 or two_s in others:
            continue
        lengths = [two_s] * sea + list(others)
        options: list[list] = []
        for length, number in Counter(lengths).items():
            holes = chain.sites * min(length, two_s) - 2 * sum(min(length, other) for other in lengths)
            slots = np.arange(holes + number) - (holes + number - 1) / 2
            if length == two_s:
                options.append([slots[i : i + number] for i in range(holes + 1) if abs(2 * i - holes) <= 2])
            else:
                central = sorted(slots, key=abs)
                options.append(list(itertools.combinations({*central[: _CHOICES - 2], *central[-2:]}, number)))
        for numbers in itertools.product(*options):
            yield lengths, [number for group in numbers for number in group]


def _centres(chain: XXX, lengths: list[int], numbers: list[float]) -> np.ndarray:
    """Solve the Bethe-Takahashi equations, the products of the Bethe equations over each exact string."""

    def phase(x: np.ndarray, first: np.ndarray, second: np.ndarray, shift: int) -> np.ndarray:
        steps = np.arange(max(lengths))
        widths = (np.abs(first - second) + shift)[..., None] + 2 * steps
        used = (steps < np.minimum(first, second)[..., None]) & (widths > 0)
        return np.sum(used * np.arctan2(2 * x[..., None], widths), axis=-1)

    size, x = np.array(lengths), np.zeros(len(lengths))
    spin = np.full(len(lengths), chain.levels - 1)
    for _ in range(60):
        difference, pairs = x[:, None] - x, (size[:, None], size[None, :])
        scattering = (phase(difference, *pairs, 0) + phase(difference, *pairs, 2)).sum(axis=1)
        defect = np.pi * np.array(numbers) + scattering - chain.sites * phase(x, size, spin, 1)
        slope = chain.sites * (phase(x + 1e-6, size, spin, 1) - phase(x, size, spin, 1)) / 1e-6
        x = x + np.clip(defect / slope, -0.5, 0.5)
    return x


def low_seeds(chain: XXX, magnons: int) -> list[np.ndarray]:
    """Return roots for the states that are likely to lie lowest, by rising energy of their exact strings."""
    seeds = []
    for lengths, numbers in _configurations(chain, magnons):
        # Strings are stretched a little, each length by its own amount, so that no two roots coincide.
        members = [
            x + 1j * (np.arange(length) - (length - 1) / 2) * (1 + 0.01 / length)
            for x, length in zip(_centres(chain, lengths, numbers), lengths, strict=True)
        ]
        seeds.append(np.concatenate(members))
    return sorted(seeds, key=lambda roots: chain.energy(roots + 1e-4).real)
