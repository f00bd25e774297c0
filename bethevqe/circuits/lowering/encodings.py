"""How a qudit's digit is laid out on wires, and what a Gray gate and a control then become."""

import functools
import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bethevqe.errors import one_of
from bethevqe.hilbert.sector import Sector

ENCODINGS = ("binary", "unary")

Word = tuple[int, ...]
Control = tuple[int, int]  # wire and value
Flip = tuple[Control, int, tuple[int, int]]  # control, target wire and the two levels that are swapped


@dataclass(frozen=True)
class Recipe:
    """A Gray gate on the wires of its two sites: flips, one controlled rotation, and the flips undone."""

    flips: tuple[Flip, ...]
    target: int
    levels: tuple[int, int]
    controls: tuple[Control, ...]


def _separating(word: Word, others: Iterable[Word], skip: int = -1) -> tuple[Control, ...]:
    """Return the fewest wires whose values tell `word` from all the others."""
    others, chosen = list(others), []
    while others:
        wires = (wire for wire in range(len(word)) if wire != skip)
        wire = min(wires, key=lambda w: sum(other[w] == word[w] for other in others))
        others = [other for other in others if other[wire] == word[wire]]
        chosen.append((wire, word[wire]))
    return tuple(chosen)


def _flipped(word: Word, flips: Iterable[Flip]) -> Word:
    values = list(word)
    for (control, value), target, (a, b) in flips:
        if values[control] == value:
            values[target] = {a: b, b: a}.get(values[target], values[target])
    return tuple(values)


class Layout:
    """The words of one site's digits: the digit itself, its binary form, or its number of trailing ones."""

    def __init__(self, levels: int, encoding: str | None) -> None:
        if encoding is None:
            self.words: list[Word] = [(m,) for m in range(levels)]
        elif one_of("encoding", encoding, ENCODINGS) == "binary":
            self.words = [tuple(map(int, format(m, f"0{(levels - 1).bit_length()}b"))) for m in range(levels)]
        else:
            self.words = [(0,) * (levels - 1 - m) + (1,) * m for m in range(levels)]
        self.width, self.dimension = len(self.words[0]), levels if encoding is None else 2
        # Words that stand for no digit are never occupied, so a control need not rule them out.
        self.controls = [_separating(word, (other for other in self.words if other != word)) for word in self.words]
        self.recipe = functools.cache(self._recipe)

    def codes(self) -> np.ndarray:
        """Return each digit's word as a number."""
        return np.array(self.words) @ self.dimension ** np.arange(self.width)[::-1]

    def places(self, sector: Sector) -> np.ndarray:
        """Return where a sector's basis states lie in the full vector of the sites' wires."""
        return np.ravel_multi_index(
            tuple(self.codes()[sector.digits()].T), (self.dimension**self.width,) * sector.sites
        )

    def digits(self, readings: np.ndarray) -> np.ndarray:
        """Return the sites' digits for rows of the wires' values. Where there is none, all sums come out negative."""
        matches = (readings.reshape(len(readings), -1, 1, self.width) == np.array(self.words)).all(axis=3)
        return np.where(matches.any(axis=2), matches.argmax(axis=2), -readings.shape[1] * len(self.words))

    def _recipe(self, raised: int, lowered: int, units: int) -> Recipe:
        """Wires 0..width-1 are the raised site's, and the next ones the lowered site's."""
        first, second = (
            self.words[raised] + self.words[lowered],
            self.words[raised + units] + self.words[lowered - units],
        )
        differing = [wire for wire in range(len(first)) if first[wire] != second[wire]]
        recipes = []
        for target in reversed(differing):
            flips = tuple(((target, first[target]), w, (first[w], second[w])) for w in differing if w != target)
            words = (a + b for a, b in itertools.product(self.words, repeat=2))
            others = [_flipped(word, flips) for word in words if word not in (first, second)]
            levels = (first[target], second[target])
            controls = _separating(second, (word for word in others if word[target] in levels), target)
            recipes.append(Recipe(flips, target, levels, controls))
        return min(recipes, key=lambda recipe: len(recipe.controls))
