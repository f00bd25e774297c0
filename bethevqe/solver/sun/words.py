"""The words that name the solutions of an SU(N) ring.

A word has one digit for each site, and each digit as often as the content says. Among digits of one twist it is a
Yamanouchi word: no beginning of it holds more of a later digit than of an earlier one. Without twists the letter j is
the row of the box j in a standard Young tableau. If all twists differ, every ditstring of the content is a word.
"""

import re
from collections.abc import Iterator

import numpy as np

from bethevqe.errors import InputError, TooLarge
from bethevqe.hilbert.contents import Content, without
from bethevqe.models.sun import SU
from bethevqe.models.sun_multiplets import alike_pairs

MAX_WORD = 18  # letters; past that doubles do not hold the Wronskian


def content_of(word: str, digit_count: int) -> Content:
    """Return how often each digit occurs in a word."""
    return tuple(word.count(str(digit)) for digit in range(digit_count))


def _words(content: Content, alike: np.ndarray) -> Iterator[str]:
    """Yield the words of a content. One may end in a digit if the content does not rise once that is taken away."""
    if not any(content):
        yield ""
    for last in np.flatnonzero(content).tolist():
        later_alike = (digit for digit in range(last + 1, len(content)) if alike[last, digit])
        if all(content[digit] < content[last] for digit in later_alike):
            for beginning in _words(without(content, last), alike):
                yield beginning + str(last)


def all_words(chain: SU) -> list[str]:
    """Return the words of a chain's content. They are sorted, so that neighbours share most of their paths."""
    if chain.sites > MAX_WORD:
        raise TooLarge(
            f"the solutions of SU(N) can be listed on up to {MAX_WORD} sites. "
            "On a longer ring, select real roots by --quantum-numbers"
        )
    return sorted(_words(chain.content, chain.alike))


def parse_word(chain: SU, label: object) -> str:
    """Return a user's label as a word of any content on the chain's sites, or say why it is none."""
    word = str(label).strip()
    largest_digit = chain.levels - 1
    if chain.sites > MAX_WORD:
        raise TooLarge(
            f"a label is a word of at most {MAX_WORD} digits, one for each site. "
            f"On {chain.sites} sites, select real roots by --quantum-numbers"
        )
    if not re.fullmatch(f"[0-{largest_digit}]{{{chain.sites}}}", word):
        raise InputError(f"a label is a word of {chain.sites} digits from 0 to {largest_digit}, not {label!r}")
    pairs = alike_pairs(chain.alike)
    for length in range(1, chain.sites + 1):
        counts = content_of(word[:length], chain.levels)
        for a, b in pairs:
            if counts[b] > counts[a]:
                raise InputError(
                    f"the label {word} names no solution: its first {length} digits hold more {b} than {a}"
                )
    return word


def ground_word(chain: SU) -> str:
    """Return the word that the lowest solution is expected to have. Without twists it is 012012...

    It repeats the digits in the order of their twists around the circle. That cycle starts with the most frequent
    digits, and among equal choices after the longest arc between two twists.
    """
    content = chain.content
    twists = chain.principal_twists
    order = np.argsort(twists, kind="stable")
    order = order[np.array(content)[order] > 0]
    arcs_before = np.diff(twists[order], prepend=twists[order[-1]] - 2 * np.pi)
    cycles = [np.roll(order, -start).tolist() for start in np.argsort(-arcs_before, kind="stable")]
    most = max(content)
    cycle = min(cycles, key=lambda digits: [content[digit] < most for digit in digits])
    return "".join(str(digit) for turn in range(most) for digit in cycle if turn < content[digit])
