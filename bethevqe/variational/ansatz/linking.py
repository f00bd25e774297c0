"""Choose which gaps of a point are coordinates, and close near-strings to exact ones."""

import dataclasses
import math

import numpy as np

from bethevqe.states.waves import END, MOST_ROOTS, ZERO, log_or_zero
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.ansatz.strings import Link, String, strings_among

TIGHT = 0.01  # a scale w below which a root is linked
_CANCELLING = 1e-4  # and below which its string loses too many digits in a product of B operators
_NEAR = 0.1  # the widest gap that a link holds
_UNBOUND = 100  # a coordinate c past which the string is not worth linking


def _close(point: Point, string: String) -> None:
    """Make a string exact, around its centre or where the end binds it."""
    line = 1j * np.arange(len(string.members))
    top = (point.roots[string.members] + line).mean()
    if string.anchor is not None:
        top = point.chain.bound_roots()[1] + line[string.members.index(string.anchor)]
    point.roots[string.members] = top - line


def _bound_parts(point: Point, string: String) -> list[tuple[String, list[Link]]]:
    """Return a string with its links or, where a large scale says that two members meet by chance, its parts."""
    links = [max(sides, key=lambda link: point.log_scale(link).real) for sides in string.links()]
    for link in links:
        if END not in link.pair and point.log_scale(link).real > -math.log(TIGHT):
            return [each for part in string.cut_below(link.pair[0]) for each in _bound_parts(point, part)]
    return [(string, links)]


def _log_gap(point: Point, link: Link, known: complex | None, closed: bool) -> complex | None:
    """Return the logarithm of a link's gap, or None if it is better left to the roots."""
    (upper, lower), scale = link.pair, point.log_scale(link).real
    if known is not None:
        return (ZERO if closed else known) if scale < math.log(3 * TIGHT) else None
    rough = point.roots[upper] - (point.chain.bound_roots()[1] if lower == END else point.roots[lower] + 1j)
    gap = complex(ZERO if closed else log_or_zero(rough))
    if not (ZERO < scale < math.log(TIGHT) and gap.real < max(scale + math.log(_UNBOUND), math.log(1e-12))):
        return None
    return gap if gap.real < scale + math.log(1e4) else ZERO  # a gap that is only rounding is none


def relinked(start: Point, tolerance: float = _NEAR, close: float = 0.0) -> Point:
    """Return the same roots with the links that fit them. Strings whose scale is below `close` are made exact."""
    chain, carrying = start.chain, np.array(start.chain.carrying(start.roots))
    if not chain.holds_tight_strings(len(start.roots)):
        return start
    roots, strings = strings_among(chain, carrying, tolerance, start.log_gaps)
    roots = np.concatenate([roots, start.roots[len(carrying) :]])
    neighbours = tuple(sides[0].pair for string in strings for sides in string.links())
    if not neighbours:
        return Point(chain, start.roots)
    point, candidates = Point(chain, roots, neighbours=neighbours).off_the_poles(), []
    for string, links in [part for whole in strings for part in _bound_parts(point, whole)]:
        smallest = min((point.log_scale(link).real for link in links), default=0)
        if closed := bool(links) and close > 0 and not smallest > math.log(close):
            _close(point, string)
        candidates.append((smallest, links, closed))
    point = dataclasses.replace(point).off_the_poles()
    known = {pair: gap for (a, b), gap in start.log_gaps.items() for pair in ((a, b), (b, a))}
    kept: list[Link] = []
    gaps: dict[tuple[int, int], complex] = {}
    tight: set[int] = set()
    for smallest, links, closed in sorted(candidates, key=lambda candidate: candidate[0]):
        own = {link: gap for link in links if (gap := _log_gap(point, link, known.get(link.pair), closed)) is not None}
        summed = {j for link in own for j in link.pair} - {END} if smallest < math.log(_CANCELLING) else set()
        if len(tight | summed) <= MOST_ROOTS[chain.has_ends]:
            gaps |= {link.pair: gap for link, gap in own.items()}
            tight |= summed
            kept += own
    return Point(chain, point.roots, tuple(kept), gaps, neighbours, tuple(sorted(tight))).placed(point.roots, gaps)
