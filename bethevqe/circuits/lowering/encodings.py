"""How a qudit's digit is written on wires, and what a Gray gate and a control then become.

A wire is a qubit, or the qudit itself if there is no encoding. A word is the values of some wires. For spin 3/2:

    digit     0     1     2     3
    binary    00    01    10    11
    unary     000   001   011   111
"""

import functools
import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bethevqe.errors import one_of
from bethevqe.hilbert.sector import Sector

ENCODINGS = ("binary", "unary")

Word = tuple[int, ...]
Control = tuple[int, int]  # a wire, and the value that it must hold
ValuePair = tuple[int, int]  # the two values of a wire that a gate acts on


class Flip(NamedTuple):
    """A gate that exchanges two values of the target wire, if the control wire holds the control value."""

    control_wire: int
    control_value: int
    target: int
    values: ValuePair


class Recipe(NamedTuple):
    """A Gray gate on the wires of its two sites: flips, one controlled rotation, and the flips undone.

    The flips leave the gate's two words different on the target wire alone. The controls tell them from all other
    words. The raised site has the wires from 0 on, and the lowered site the next ones.
    """

    flips: tuple[Flip, ...]
    target: int
    values: ValuePair
    controls: tuple[Control, ...]


def binary_width(d: int) -> int:
    """Return the qubits of one site in the binary encoding."""
    return (d - 1).bit_length()


def _words(d: int, encoding: str | None) -> list[Word]:
    """Return the word of each digit."""
    if encoding is None:
        return [(digit,) for digit in range(d)]
    if one_of("encoding", encoding, ENCODINGS) == "binary":
        bits = range(binary_width(d))[::-1]
        return [tuple((digit >> bit) & 1 for bit in bits) for digit in range(d)]
    return [(0,) * (d - 1 - digit) + (1,) * digit for digit in range(d)]


def _separating_controls(word: Word, others: list[Word], target: int | None = None) -> tuple[Control, ...]:
    """Return few controls that `word` passes and none of the others does, chosen greedily. None is on `target`."""
    wires = [wire for wire in range(len(word)) if wire != target]
    controls = []
    while others:
        passing = {wire: [other for other in others if other[wire] == word[wire]] for wire in wires}
        best = min(wires, key=lambda wire: len(passing[wire]))
        controls.append((best, word[best]))
        others = passing[best]
    return tuple(controls)


def _flipped(word: Word, flips: Iterable[Flip]) -> Word:
    """Return what some flips make of a word."""
    values = list(word)
    for flip in flips:
        if values[flip.control_wire] != flip.control_value:
            continue
        first, second = flip.values
        if values[flip.target] == first:
            values[flip.target] = second
        elif values[flip.target] == second:
            values[flip.target] = first
    return tuple(values)


class Layout:
    """How the digits of one site lie on its wires.

    Args:
        d: The dimension of a site.
        encoding: "binary", "unary", or None for one wire that is the qudit.

    Attributes:
        words: The word of each digit.
        width: The number of wires of a site.
        dimension: The number of values of a wire.
        controls: For each digit, the controls on a site's wires that test for it.
        recipe: `recipe(m_i, m_j, units)` gives the `Recipe` of a Gray gate.
    """

    def __init__(self, d: int, encoding: str | None) -> None:
        self.encoding = encoding
        self.words = _words(d, encoding)
        self.width = len(self.words[0])
        self.dimension = d if encoding is None else 2
        # Words that stand for no digit are never occupied, so a control need not rule them out.
        self.controls = [
            _separating_controls(word, [other for other in self.words if other != word]) for word in self.words
        ]
        self.recipe = functools.cache(self._cheapest_recipe)

    def wires_of(self, site: int) -> list[int]:
        """Return the wires of a site, counted from 0."""
        return list(range(site * self.width, (site + 1) * self.width))

    def codes(self) -> np.ndarray:
        """Return each digit's word as a number, whose leading place is the first wire."""
        place_values = self.dimension ** np.arange(self.width)[::-1]
        return np.array(self.words) @ place_values

    def places(self, sector: Sector) -> np.ndarray:
        """Return where a sector's basis states lie in the full vector of the sites' wires."""
        codes = self.codes()[sector.digits()]
        words_per_site = self.dimension**self.width
        return np.ravel_multi_index(tuple(codes.T), (words_per_site,) * sector.sites)

    def digits(self, readings: np.ndarray) -> np.ndarray:
        """Return the sites' digits for rows of the wires' values.

        A word that stands for no digit gives a number so negative that its row's digit sum is negative too.
        """
        words = readings.reshape(len(readings), -1, 1, self.width)
        matches = (words == np.array(self.words)).all(axis=3)  # [row, site, digit]
        no_digit = -readings.shape[1] * len(self.words)
        return np.where(matches.any(axis=2), matches.argmax(axis=2), no_digit)

    def _cheapest_recipe(self, raised: int, lowered: int, units: int) -> Recipe:
        """Return the recipe with the fewest controls, of those that rotate one of the wires that change."""
        before = self.words[raised] + self.words[lowered]
        after = self.words[raised + units] + self.words[lowered - units]
        changing = [wire for wire in range(len(before)) if before[wire] != after[wire]]
        recipes = [self._recipe_on(target, before, after, changing) for target in reversed(changing)]
        return min(recipes, key=lambda recipe: len(recipe.controls))

    def _recipe_on(self, target: int, before: Word, after: Word, changing: list[int]) -> Recipe:
        """Return the recipe whose flips give `before` the values of `after` on all wires but the target."""
        flips = tuple(
            Flip(target, before[target], wire, (before[wire], after[wire])) for wire in changing if wire != target
        )
        values = (before[target], after[target])
        all_words = (first + second for first, second in itertools.product(self.words, repeat=2))
        others = [_flipped(word, flips) for word in all_words if word not in (before, after)]
        would_be_rotated = [word for word in others if word[target] in values]
        return Recipe(flips, target, values, _separating_controls(after, would_be_rotated, target))
