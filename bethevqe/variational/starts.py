"""Blind starts: exact strings, of lengths and at centres that are drawn, or changed from those of another run."""

import numpy as np

from bethevqe.models.base import Chain
from bethevqe.models.ring import Ring
from bethevqe.models.xxz import XXZ
from bethevqe.variational.ansatz.linking import relinked
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.ansatz.strings import strings_among

Strings = list[tuple[int, complex]]  # each one's length and centre

_LOOKS_LIKE_A_STRING = 0.35
_AT_AN_END = 0.25  # the chance that an end which can bind a root gets one
_OFF_AXIS = (0, 0, 0.3, 1)  # the shares of centres on the second line, one of which is drawn
_JITTER = 0.01  # keeps two strings from one centre, where their roots would repeat


def _lengths(chain: Chain, magnons: int, random: np.random.Generator, low: bool) -> list[int]:
    """Low states are mostly a sea of strings of length 2s with one or two others, or else one long string."""
    usual, lengths = chain.levels - 1, []
    if low and (kind := random.random()) < 0.1:
        return [magnons]
    if low and kind < 0.9:
        lengths = [usual] * max(0, magnons // usual - int(random.choice((0, 0, 1, 1, 2))))
    while (rest := magnons - sum(lengths)) > 0:
        whole = low and random.random() < 0.5
        lengths.append(rest if whole else min(int(random.geometric(1 / (0.6 + usual))), rest))
    return lengths


def _point(chain: Chain, strings: Strings, random: np.random.Generator) -> Point:
    roots = [
        centre + _JITTER * complex(*random.normal(size=2)) + 1j * (np.arange(length) - (length - 1) / 2)
        for length, centre in strings
    ]
    return relinked(Point(chain, np.concatenate([np.zeros(0, dtype=complex), *roots])), close=np.inf)


def drawn(chain: Chain, magnons: int, random: np.random.Generator, *, low: bool) -> Point:
    """Return strings for a `low` state, spread evenly around the origin, or for any state."""
    if isinstance(chain, Ring):
        return Point(
            chain, chain.blind_roots(magnons, random) + (0 if low else random.normal(scale=0.4, size=magnons) * 1j)
        )
    lengths = np.array(_lengths(chain, magnons, random, low))
    places = 0.5 * (float(chain.spin) + lengths / 2) * np.tan(random.uniform(-1.3, 1.3, len(lengths)))
    if low and random.random() < 0.8:
        spacing = np.exp(random.uniform(0, 1.6)) / chain.sites / (1 + chain.has_ends) * max(1, lengths.mean() ** 0.5)
        for length in set(lengths.tolist()):
            ranks = np.arange(count := np.sum(lengths == length))
            first = 1 if chain.has_ends else random.normal(scale=0.5) - (count - 1) / 2
            places[lengths == length] = spacing * (ranks + first)
    along, offset = chain.string_lines()
    centres = along * places + offset * (random.random(len(places)) < random.choice(_OFF_AXIS))
    strings = list(zip(lengths.tolist(), centres.tolist(), strict=True))
    for bound, j in zip(chain.bound_roots(), random.permutation(max(2, len(strings))), strict=False):
        if bound is not None and j < len(strings) and random.random() < _AT_AN_END:
            strings[j] = lengths[j], bound + 1j * (random.integers(lengths[j]) - (lengths[j] - 1) / 2)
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


def hopped(point: Point, random: np.random.Generator) -> Point:
    """Return a point's strings with all or some centres moved by about a spacing, or with a few drawn anew."""
    chain = point.chain
    roots, found = strings_among(chain, point.roots, _LOOKS_LIKE_A_STRING, point.log_gaps)
    strings = [(len(each.members), roots[each.members].mean()) for each in found]
    if random.random() < 0.3:
        gone = random.permutation(len(strings))[: random.integers(1, 3)]
        new = drawn(chain, sum(strings[j][0] for j in gone), random, low=random.random() < 0.7)
        roots, found = strings_among(chain, new.roots, _LOOKS_LIKE_A_STRING, new.log_gaps)
        strings = [each for j, each in enumerate(strings) if j not in gone]
        return _point(chain, strings + [(len(each.members), roots[each.members].mean()) for each in found], random)
    moving = random.random(len(strings)) < random.choice((1, 0.5))
    moving[random.integers(len(strings))] = True
    move = random.choice((-1, 1)) * random.uniform(0.3, 1.2) * np.pi * float(chain.spin) / chain.sites
    sizes = np.array([1 + (abs(centre.real) / float(chain.spin)) ** 2 for _, centre in strings]).clip(1, 6)
    along = chain.string_lines()[0]
    return _point(
        chain, [(n, centre + along * move * m) for (n, centre), m in zip(strings, moving * sizes, strict=True)], random
    )
