"""Choose which gaps of a point are coordinates, and close near-strings to exact ones.

The right links change as the roots move, so the linear method asks for them before each step. `relinked`

1. groups the roots into strings (strings.py), and cuts those whose members lie i apart by chance,
2. makes a string exact, if a start asks for that,
3. and links each gap whose scale w is small, the tightest strings first.

points.py says what a link, its scale w and its coordinate c are.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from bethevqe.models.base import Chain
from bethevqe.states.waves import END, LOG_OF_ZERO, MOST_ROOTS, LogGaps, log_or_zero
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.ansatz.strings import Link, Pair, String, strings_among

# Thresholds on the scale w.
LINKED_BELOW = 0.01  # above it plain roots will do, whose derivatives are cheaper and exact
_STAYS_LINKED = 3 * LINKED_BELOW  # a link is given up later than it is made, so that it does not come and go
_BY_CHANCE = 1 / LINKED_BELOW  # above it two roots lie i apart by chance, and are not bound
_CANCELLING = 1e-4  # below it a string's product of B operators loses too many digits, so plane waves are summed

# Thresholds on a gap.
_WIDEST_GAP = 0.1  # of two roots that count as neighbours in a string
_UNBOUND = 100  # past this c the state is nearly all its unbound part, and the roots are no string worth linking
_ROUNDED_GAP = 1e-12  # a gap below this, as read from roots in doubles, may be their rounding
_FAR_UNBOUND = 1e4  # and is taken for rounding, and so for 0, if its c would be larger than this


class _BoundString(NamedTuple):
    """A string whose gaps may be linked."""

    string: String
    links: list[Link]  # one for each gap
    log_scale: float  # of the smallest |w| among them; 0 for a lone root

    def closes(self, close_below: float) -> bool:
        """Tell whether it is to be made exact. It is if its scale is NaN, too."""
        return bool(self.links) and close_below > 0 and not self.log_scale > math.log(close_below)


def relinked(point: Point, tolerance: float = _WIDEST_GAP, close_below: float = 0.0) -> Point:
    """Return the same roots with the links that fit them.

    Args:
        point: The roots. The gaps of its present links are known better than the roots show, and are kept.
        tolerance: The widest gap of two roots that count as neighbours in a string.
        close_below: Strings whose scale w is below this are made exact. By default none is.
    """
    chain = point.chain
    if not chain.holds_tight_strings(len(point.roots)):
        return point

    first_level = np.array(chain.carrying(point.roots))
    images, strings = strings_among(chain, first_level, tolerance, point.log_gaps)
    string_pairs = tuple(choices[0].pair for string in strings for choices in string.link_choices())
    if not string_pairs:
        return Point(chain, point.roots)
    roots = np.concatenate([images, point.roots[len(first_level) :]])
    grouped = Point(chain, roots, string_pairs=string_pairs).off_the_poles()
    bound_strings = [part for string in strings for part in _bound_parts(grouped, string)]

    roots = grouped.roots.copy()
    for bound in bound_strings:
        if bound.closes(close_below):
            roots[bound.string.members] = _exact_string(chain, roots, bound.string)
    grouped = dataclasses.replace(grouped, roots=roots).off_the_poles()
    return _with_links(grouped, bound_strings, _in_both_orders(point.log_gaps), close_below)


def _bound_parts(point: Point, string: String) -> list[_BoundString]:
    """Return a string with its links, or else its parts: a large w says that two members lie i apart by chance."""
    # A gap's w can be computed from the roots above it, or from those below. The larger of the two is taken.
    links = [max(choices, key=lambda link: point.log_scale(link).real) for choices in string.link_choices()]
    for link in links:
        upper, lower = link.pair
        if lower != END and point.log_scale(link).real > math.log(_BY_CHANCE):
            return [bound for part in string.cut_below(upper) for bound in _bound_parts(point, part)]
    log_scale = min((point.log_scale(link).real for link in links), default=0)
    return [_BoundString(string, links, log_scale)]


def _exact_string(chain: Chain, roots: np.ndarray, string: String) -> np.ndarray:
    """Return a string's roots exactly i apart: around their centre, or with the anchor where the end binds it."""
    below_top = 1j * np.arange(len(string.members))
    if string.anchor is None:
        top = (roots[string.members] + below_top).mean()
    else:
        _, at_end = chain.bound_roots()
        top = at_end + below_top[string.members.index(string.anchor)]
    return top - below_top


def _in_both_orders(log_gaps: LogGaps) -> LogGaps:
    """On an open chain a string may be grouped as its reflection -u, which is upside down and has the same gaps."""
    return {pair: log_gap for (a, b), log_gap in log_gaps.items() for pair in ((a, b), (b, a))}


def _with_links(point: Point, bound_strings: list[_BoundString], known_gaps: LogGaps, close_below: float) -> Point:
    """Return a point with its tight gaps linked. The plane-wave form takes few roots, so the tightest go first."""
    links: list[Link] = []
    log_gaps: dict[Pair, complex] = {}
    tight: set[int] = set()
    for bound in sorted(bound_strings, key=lambda bound: bound.log_scale):
        own_gaps = {}
        for link in bound.links:
            log_gap = _log_gap(point, link, known_gaps.get(link.pair), closed=bound.closes(close_below))
            if log_gap is not None:
                own_gaps[link.pair] = log_gap
        own_tight = set()
        if bound.log_scale < math.log(_CANCELLING):
            own_tight = {j for pair in own_gaps for j in pair if j != END}

        if len(tight | own_tight) <= MOST_ROOTS[point.chain.has_ends]:
            links += [link for link in bound.links if link.pair in own_gaps]
            log_gaps |= own_gaps
            tight |= own_tight

    linked = dataclasses.replace(point, links=tuple(links), tight=tuple(sorted(tight)))
    return linked.with_roots_and_gaps(point.roots, log_gaps)


def _log_gap(point: Point, link: Link, known: complex | None, *, closed: bool) -> complex | None:
    """Return the logarithm of a gap, or None if it is not to be linked. It is `known` if it was linked before."""
    log_scale = point.log_scale(link).real
    if known is not None:
        if not log_scale < math.log(_STAYS_LINKED):
            return None
        return LOG_OF_ZERO if closed else known

    if not LOG_OF_ZERO < log_scale < math.log(LINKED_BELOW):
        return None
    log_gap = complex(LOG_OF_ZERO if closed else log_or_zero(_gap_from_roots(point, link)))
    is_bound = log_gap.real < log_scale + math.log(_UNBOUND)
    may_be_rounding = log_gap.real < math.log(_ROUNDED_GAP)
    if not (is_bound or may_be_rounding):
        return None
    return log_gap if log_gap.real < log_scale + math.log(_FAR_UNBOUND) else LOG_OF_ZERO


def _gap_from_roots(point: Point, link: Link) -> complex:
    """Return a gap as the roots show it, in doubles."""
    upper, lower = link.pair
    if lower == END:
        _, at_end = point.chain.bound_roots()
        return point.roots[upper] - at_end
    return point.roots[upper] - (point.roots[lower] + 1j)
