"""Random starts made of exact strings, and changes to the strings of an earlier run.

The chances and widths here trade the likely states against the rare ones. They change how many runs a VQE takes, and
never what counts as converged. A seed repeats its result only while they, and the order of the draws, stay as they are.
"""

from typing import NamedTuple

import numpy as np

from bethevqe.models.base import Chain
from bethevqe.variational.ansatz.linking import LINKED_BELOW, relinked
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.ansatz.strings import strings_among
from bethevqe.variational.xxz.band import band_roots

# The lengths. Low states are mostly a sea of strings of length 2s with one or two others, or else one long string.
_ONE_STRING_BELOW = 0.1  # a uniform draw below this gives one long string,
_SEA_BELOW = 0.9  # below this a sea, and above it any lengths
_MISSING_FROM_SEA = (0, 0, 1, 1, 2)  # strings, one of which numbers is drawn
_REST_IN_ONE = 0.5  # the chance that all the roots beside the sea form one string
_EXTRA_LENGTH = 0.6  # by which other strings are longer than 2s on average

# The centres.
_LORENTZIAN_ANGLE = 1.3  # less than pi / 2, which cuts off the tails, from where roots run to infinity
_EVENLY_SPACED = 0.8  # the chance that a low state's strings of one length are, as in a sea without holes
_LOG_SPACING_RANGE = 1.6  # their spacing is 1 to exp(1.6) = 5 times 1 / n
_SEA_OFFSET = 0.5  # in spacings, the spread of a sea's middle, which sets the total momentum
_OFF_AXIS = (0, 0, 0.3, 1)  # the shares of centres on the line half a period away, one of which is drawn
_AT_AN_END = 0.25  # the chance that an end which can bind a root gets one
_JITTER = 0.01  # keeps two strings from one centre, where their roots would repeat

# Hops.
_LOOKS_LIKE_A_STRING = 0.35  # how far two roots of a run may be from lying i apart, and still hop as one string
_REDRAW = 0.3  # the chance that a hop draws some strings anew, which can change their lengths, and does not shift them
_MOST_REDRAWN = 2  # strings
_REDRAWN_LOW = 0.7  # the chance that the new ones are drawn as for a low state
_SHIFTED_SHARES = (1, 0.5)  # of the strings, one of which is drawn
_SHIFT_RANGE = (0.3, 1.2)  # in spacings: enough to leave a basin, and seldom to pass the next
_LARGEST_STRETCH = 6  # of a shift far from 0, where the spacing grows without bound


class _ExactString(NamedTuple):
    """The roots centre + i (j - (length - 1) / 2), for j = 0, ..., length - 1."""

    length: int
    centre: complex


def drawn_strings(chain: Chain, magnons: int, random: np.random.Generator, *, low: bool) -> Point:
    """Return strings for a `low` state, spread evenly around the origin, or for any state."""
    lengths = np.array(_lengths(chain, magnons, random, low))
    places = _places(chain, lengths, random, low)
    along, half_period = chain.string_lines()
    off_axis = random.random(len(places)) < random.choice(_OFF_AXIS)
    centres = along * places + half_period * off_axis
    strings = list(map(_ExactString, lengths.tolist(), centres.tolist()))

    # Each end may take another of the strings, and move it so that one of its roots is the one that the end binds.
    shuffled = random.permutation(max(2, len(strings)))
    for bound_root, j in zip(chain.bound_roots(), shuffled, strict=False):
        if bound_root is not None and j < len(strings) and random.random() < _AT_AN_END:
            height = random.integers(lengths[j]) - (lengths[j] - 1) / 2
            strings[j] = _ExactString(lengths[j], bound_root + 1j * height)
    return _point(chain, strings, random)


def _lengths(chain: Chain, magnons: int, random: np.random.Generator, low: bool) -> list[int]:
    """Draw the strings' lengths."""
    sea_length = chain.levels - 1
    lengths = []
    if low:
        kind = random.random()
        if kind < _ONE_STRING_BELOW:
            return [magnons]
        if kind < _SEA_BELOW:
            missing = int(random.choice(_MISSING_FROM_SEA))
            lengths = [sea_length] * max(0, magnons // sea_length - missing)
    while sum(lengths) < magnons:
        rest = magnons - sum(lengths)
        if low and random.random() < _REST_IN_ONE:
            lengths.append(rest)
        else:
            mean_length = _EXTRA_LENGTH + sea_length
            lengths.append(min(int(random.geometric(1 / mean_length)), rest))
    return lengths


def _places(chain: Chain, lengths: np.ndarray, random: np.random.Generator, low: bool) -> np.ndarray:
    """Draw each string's place along the line of the centres.

    In general they follow a Lorentzian without its far tails. For a `low` state, the strings of each length mostly
    lie evenly spaced instead, a few times 1 / n apart: around 0 on a ring, and from 0 on with open ends.
    """
    widths = (float(chain.spin) + lengths / 2) / 2
    places = widths * np.tan(random.uniform(-_LORENTZIAN_ANGLE, _LORENTZIAN_ANGLE, len(lengths)))
    if not (low and random.random() < _EVENLY_SPACED):
        return places

    spacing = np.exp(random.uniform(0, _LOG_SPACING_RANGE)) / chain.sites
    if chain.has_ends:  # the momenta lie half as far apart
        spacing /= 2
    spacing *= max(1, lengths.mean() ** 0.5)  # longer strings lie further apart
    for length in set(lengths.tolist()):
        count = np.sum(lengths == length)
        first = 1 if chain.has_ends else random.normal(scale=_SEA_OFFSET) - (count - 1) / 2
        places[lengths == length] = spacing * (np.arange(count) + first)
    return places


def _point(chain: Chain, strings: list[_ExactString], random: np.random.Generator) -> Point:
    """Return the point of exact strings, each with its centre moved a little."""
    roots = [np.zeros(0, dtype=complex)]
    for length, centre in strings:
        jitter = _JITTER * complex(*random.normal(size=2))
        roots.append(centre + jitter + 1j * (np.arange(length) - (length - 1) / 2))
    return relinked(Point(chain, np.concatenate(roots)), close_below=np.inf)


def drawn_gas(chain: Chain, magnons: int, random: np.random.Generator) -> Point:
    """Return unbound magnons at the bottom of the band, with evenly spaced momenta whose offset is drawn.

    Towards the ferromagnet their roots lie much further apart than those that `drawn_strings` gives.
    """
    places = np.arange(magnons) + random.uniform(-0.5, 0.5)
    if chain.has_ends:
        momenta = np.pi * (places + 1) / chain.sites
    else:
        momenta = 2 * np.pi * (places - (magnons - 1) / 2) / chain.sites
    return Point(chain, band_roots(chain, momenta))


# Starts beside the end of an earlier run.


def mirror_image(chain: Chain, roots: np.ndarray) -> Point | None:
    """Return the start at -u, where parity makes that another solution: on the XXX ring."""
    if chain.has_ends or not chain.su2:
        return None
    return relinked(Point(chain, -roots), close_below=LINKED_BELOW)


def kicked(point: Point, size: float, random: np.random.Generator) -> Point:
    """Return a point with each unlinked root moved by `size` spacings of one magnon's roots, in a random direction.

    A root that an end begins to bind passes from the real axis through 0 to the imaginary one, and two that begin
    to bind each other meet and part likewise. Past that threshold the meeting point is a saddle, and by symmetry
    no step leads off the axis on which the roots came.
    """
    directions = np.exp(2j * np.pi * random.random(len(point.roots)))
    step = size * point.chain.string_spacing(1) * directions
    step[[link.placed for link in point.links]] = 0
    return point.moved(step)


def hopped(point: Point, random: np.random.Generator) -> Point:
    """Return a point's strings with all or some centres moved by about a spacing, or with a few drawn anew."""
    strings = _strings_of(point)
    if random.random() < _REDRAW:
        strings = _partly_redrawn(point.chain, strings, random)
    else:
        strings = _shifted(point.chain, strings, random)
    return _point(point.chain, strings, random)


def _strings_of(point: Point) -> list[_ExactString]:
    """Return the strings that a point's roots roughly form. A lone root is a string of length 1."""
    roots, strings = strings_among(point.chain, point.roots, _LOOKS_LIKE_A_STRING, point.log_gaps)
    return [_ExactString(len(string.members), roots[string.members].mean()) for string in strings]


def _partly_redrawn(chain: Chain, strings: list[_ExactString], random: np.random.Generator) -> list[_ExactString]:
    """Return the strings with one or two of them replaced by new ones, which hold as many roots."""
    shuffled = random.permutation(len(strings))
    replaced = shuffled[: random.integers(1, _MOST_REDRAWN + 1)]
    magnons = sum(strings[j].length for j in replaced)
    new = drawn_strings(chain, magnons, random, low=random.random() < _REDRAWN_LOW)
    kept = [string for j, string in enumerate(strings) if j not in replaced]
    return kept + _strings_of(new)


def _shifted(chain: Chain, strings: list[_ExactString], random: np.random.Generator) -> list[_ExactString]:
    """Return the strings with all or about half of their centres moved the same way, by about one spacing.

    One magnon's roots lie (pi s / n) (1 + u^2 / s^2) apart on the XXX ring. The last factor is the *stretch*.
    """
    spin = float(chain.spin)
    moving = random.random(len(strings)) < random.choice(_SHIFTED_SHARES)
    moving[random.integers(len(strings))] = True
    shift = random.choice((-1, 1)) * random.uniform(*_SHIFT_RANGE) * np.pi * spin / chain.sites
    stretches = np.array([1 + (abs(string.centre.real) / spin) ** 2 for string in strings]).clip(1, _LARGEST_STRETCH)
    along, _ = chain.string_lines()
    return [
        _ExactString(string.length, string.centre + along * shift * stretch)
        for string, stretch in zip(strings, moving * stretches, strict=True)
    ]
