"""Blind starts: exact strings, of lengths and at centres that are drawn, or changed from those of another run."""

from typing import NamedTuple

import numpy as np

from bethevqe.models.base import Chain
from bethevqe.models.ring import Ring
from bethevqe.models.xxz import XXZ
from bethevqe.variational.ansatz.linking import relinked
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.ansatz.strings import strings_among

_LOOKS_LIKE_A_STRING = 0.35  # how far two roots of a run may be from lying i apart, and still hop as one string
_AT_AN_END = 0.25  # the chance that an end which can bind a root gets one
_OFF_AXIS = (0, 0, 0.3, 1)  # the shares of centres on the line half a period away, one of which is drawn
_JITTER = 0.01  # keeps two strings from one centre, where their roots would repeat


class _String(NamedTuple):
    """The roots centre + i (j - (length - 1) / 2), for j = 0, ..., length - 1."""

    length: int
    centre: complex


def _lengths(chain: Chain, magnons: int, random: np.random.Generator, low: bool) -> list[int]:
    """Draw the strings' lengths.

    Low states are mostly a sea of strings of length 2s with one or two others, or else one long string.
    """
    sea_length = chain.levels - 1
    lengths = []
    if low:
        kind = random.random()
        if kind < 0.1:
            return [magnons]
        if kind < 0.9:
            missing_from_sea = int(random.choice((0, 0, 1, 1, 2)))
            lengths = [sea_length] * max(0, magnons // sea_length - missing_from_sea)
    while (rest := magnons - sum(lengths)) > 0:
        if low and random.random() < 0.5:
            lengths.append(rest)
        else:
            mean_length = 0.6 + sea_length
            lengths.append(min(int(random.geometric(1 / mean_length)), rest))
    return lengths


def _places(chain: Chain, lengths: np.ndarray, random: np.random.Generator, low: bool) -> np.ndarray:
    """Draw each string's place along the line of the centres.

    In general they follow a Lorentzian without its far tails. For a `low` state, the strings of each length mostly
    lie evenly spaced instead, a few times 1 / n apart: around 0 on a ring, and from 0 on with open ends.
    """
    widths = 0.5 * (float(chain.spin) + lengths / 2)
    places = widths * np.tan(random.uniform(-1.3, 1.3, len(lengths)))
    if low and random.random() < 0.8:
        spacing = np.exp(random.uniform(0, 1.6)) / chain.sites / (1 + chain.has_ends) * max(1, lengths.mean() ** 0.5)
        for length in set(lengths.tolist()):
            count = np.sum(lengths == length)
            first = 1 if chain.has_ends else random.normal(scale=0.5) - (count - 1) / 2
            places[lengths == length] = spacing * (np.arange(count) + first)
    return places


def _point(chain: Chain, strings: list[_String], random: np.random.Generator) -> Point:
    """Return the point of exact strings, each with its centre moved a little."""
    roots = [np.zeros(0, dtype=complex)]
    for length, centre in strings:
        jitter = _JITTER * complex(*random.normal(size=2))
        roots.append(centre + jitter + 1j * (np.arange(length) - (length - 1) / 2))
    return relinked(Point(chain, np.concatenate(roots)), close=np.inf)


def drawn(chain: Chain, magnons: int, random: np.random.Generator, *, low: bool) -> Point:
    """Return strings for a `low` state, spread evenly around the origin, or for any state."""
    if isinstance(chain, Ring):  # these models draw their own roots, and no strings
        roots = chain.blind_roots(magnons, random)
        imaginary_parts = 0 if low else random.normal(scale=0.4, size=magnons) * 1j
        return Point(chain, roots + imaginary_parts)

    lengths = np.array(_lengths(chain, magnons, random, low))
    places = _places(chain, lengths, random, low)
    along, half_period = chain.string_lines()
    off_axis = random.random(len(places)) < random.choice(_OFF_AXIS)
    centres = along * places + half_period * off_axis
    strings = [_String(length, centre) for length, centre in zip(lengths.tolist(), centres.tolist(), strict=True)]

    # Each end may take another of the strings, and move it so that one of its roots is the one that the end binds.
    shuffled = random.permutation(max(2, len(strings)))
    for bound_root, j in zip(chain.bound_roots(), shuffled, strict=False):
        if bound_root is not None and j < len(strings) and random.random() < _AT_AN_END:
            height = random.integers(lengths[j]) - (lengths[j] - 1) / 2
            strings[j] = _String(lengths[j], bound_root + 1j * height)
    return _point(chain, strings, random)


def band_momenta(chain: Chain, roots: np.ndarray) -> np.ndarray:
    """Return momenta p from the bottom of the band: tan(p / 2) = tanh(g u) / tan(g s), or u / s at delta = 1."""
    g = np.arccos(chain.delta + 0j)
    spin = float(chain.spin)
    return 2 * np.arctan(np.tanh(g * roots) / np.tan(g * spin) if g else roots / spin)


def band_roots(chain: Chain, momenta: np.ndarray) -> np.ndarray:
    """Undo `band_momenta`."""
    g = np.arccos(chain.delta + 0j)
    spin = float(chain.spin)
    tangents = np.tan(momenta / 2) + 0j
    return np.arctanh(np.tan(g * spin) * tangents) / g if g else spin * tangents


def drawn_gas(chain: Chain, magnons: int, random: np.random.Generator) -> Point:
    """Return unbound magnons at the bottom of the band, with evenly spaced momenta whose offset is drawn.

    Towards the ferromagnet their roots lie much further apart than those that `drawn` gives.
    """
    places = np.arange(magnons) + random.uniform(-0.5, 0.5)
    if chain.has_ends:
        momenta = np.pi * (places + 1) / chain.sites
    else:
        momenta = 2 * np.pi * (places - (magnons - 1) / 2) / chain.sites
    return Point(chain, band_roots(chain, momenta))


def kicked(point: Point, size: float, random: np.random.Generator) -> Point:
    """Return a point with each unlinked root moved by `size` spacings of one magnon's roots, in a random direction.

    A root that an end begins to bind passes from the real axis through 0 to the imaginary one, and two that begin
    to bind each other meet and part likewise. Past that threshold the meeting point is a saddle, and by symmetry
    no step leads off the axis on which the roots came.
    """
    assert isinstance(point.chain, XXZ)  # no other chain grows
    step = size * point.chain.string_spacing(1) * np.exp(2j * np.pi * random.random(len(point.roots)))
    step[[link.placed for link in point.links]] = 0
    return point.moved(step)


def _strings_of(point: Point) -> list[_String]:
    """Return the strings that a point's roots roughly form. A lone root is a string of length 1."""
    roots, found = strings_among(point.chain, point.roots, _LOOKS_LIKE_A_STRING, point.log_gaps)
    return [_String(len(each.members), roots[each.members].mean()) for each in found]


def _partly_redrawn(chain: Chain, strings: list[_String], random: np.random.Generator) -> list[_String]:
    """Return the strings with one or two of them replaced by new ones, which hold as many roots."""
    shuffled = random.permutation(len(strings))
    replaced = shuffled[: random.integers(1, 3)]
    magnons = sum(strings[j].length for j in replaced)
    new = drawn(chain, magnons, random, low=random.random() < 0.7)
    kept = [string for j, string in enumerate(strings) if j not in replaced]
    return kept + _strings_of(new)


def _shifted(chain: Chain, strings: list[_String], random: np.random.Generator) -> list[_String]:
    """Return the strings with all or about half of their centres moved the same way, by about one spacing.

    One magnon's roots lie (pi s / n) (1 + u^2 / s^2) apart on the XXX ring. The last factor is capped at 6.
    """
    spin = float(chain.spin)
    moving = random.random(len(strings)) < random.choice((1, 0.5))
    moving[random.integers(len(strings))] = True
    move = random.choice((-1, 1)) * random.uniform(0.3, 1.2) * np.pi * spin / chain.sites
    stretches = np.array([1 + (abs(string.centre.real) / spin) ** 2 for string in strings]).clip(1, 6)
    along, _ = chain.string_lines()
    return [
        _String(string.length, string.centre + along * move * stretch)
        for string, stretch in zip(strings, moving * stretches, strict=True)
    ]


def hopped(point: Point, random: np.random.Generator) -> Point:
    """Return a point's strings with all or some centres moved by about a spacing, or with a few drawn anew."""
    strings = _strings_of(point)
    if random.random() < 0.3:
        strings = _partly_redrawn(point.chain, strings, random)
    else:
        strings = _shifted(point.chain, strings, random)
    return _point(point.chain, strings, random)
