"""Roots in coordinates in which tight, long and singular strings are ordinary points.

A string's state is its bound part plus gap / w times an unbound part, where the scale w may be 1e-200: it is
the ratio of the two parts' waves at the far end of the chain. So where w is small, a root is *linked* to its
neighbour, or to the right end, and its coordinate is c = gap / w. An exact string has c = 0.
"""

import cmath
import dataclasses
import functools
import math
from dataclasses import dataclass

import flint
import mpmath
import numpy as np

from bethevqe.io.numbers import to_mpc
from bethevqe.models.base import Chain
from bethevqe.runtime.arithmetic import precision
from bethevqe.solver.matching import closest_pair
from bethevqe.solver.solution import rounded
from bethevqe.states.waves import END, MOST_ROOTS, Gaps

TIGHT = 0.01  # a scale w below which a root is linked
_CANCELLING = 1e-4  # and below which its string loses too many digits in a product of B operators
_NEAR = 0.1  # the widest gap that a link holds
_UNBOUND = 100  # a coordinate c past which the string is not worth linking
_SMALLEST_SCALE, _LARGEST_LOGARITHM = 250, 700  # decades; of a double


@dataclass(frozen=True)
class _Link:
    """The gap between an upper and a lower root. `placed` is the one of them that it fixes."""

    pair: tuple[int, int]
    placed: int
    far: tuple[int, ...]  # the roots on the side of the gap that sets its scale
    sign: int  # 1 if that is the upper side


@dataclass(frozen=True)
class _String:
    members: list[int]  # from the top down
    anchor: int | None  # the member that sits where the right end binds a root

    def links(self) -> list[list[_Link]]:
        """Return, in the order of placing, each gap's links. There are two where either side may set the scale."""
        members, start = self.members, self.members.index(self.anchor) if self.anchor is not None else 0
        found = [] if self.anchor is None else [[_Link((self.anchor, END), self.anchor, tuple(members), 1)]]
        for a in (*reversed(range(start)), *range(start, len(members) - 1)):
            pair, placed = (members[a], members[a + 1]), members[a + (a >= start)]
            sides = _Link(pair, placed, tuple(members[: a + 1]), 1), _Link(pair, placed, tuple(members[a + 1 :]), -1)
            found.append([sides[a >= start]] if self.anchor is not None else list(sides))
        return found


def strings_among(chain: Chain, roots: np.ndarray, tolerance: float, gaps: Gaps) -> tuple[np.ndarray, list[_String]]:
    """Group all roots into strings, each root written as the image that lies in its string. `gaps` stay together."""
    roots, free, strings, (left, right) = roots.copy(), list(range(len(roots))), [], chain.bound_roots()
    partners = {pair for gap in gaps for pair in (gap, gap[::-1])}

    def nearest(place: complex, beside: int) -> tuple[float, int, complex]:
        """Return the free root that fits a place best: its misfit, which is negative for a partner, and its image."""
        images = chain.images(roots[free], np.array([place]))[0]
        distances = np.abs(images - place)
        misfits = np.where(distances < tolerance, distances, np.inf) - [
            tolerance * ((j, beside) in partners) for j in free
        ]
        return min(zip(misfits, free, images, strict=True), default=(np.inf, END, 0j))

    def take(root: int, image: complex) -> int:
        roots[root] = image
        free.remove(root)
        return root

    anchor = None
    if right is not None and (bound := nearest(right, END))[0] < np.inf:
        from_left = np.inf if left is None else abs(chain.images(np.array([bound[2]]), np.array([left]))[0, 0] - left)
        # A root that lies nearer to where the left end binds one belongs there.
        anchor = take(*bound[1:]) if bound[0] < from_left + 1e-9 else None
    while free or anchor is not None:
        # Linked roots and high ones go first, so that a stray root does not take their partners.
        first = max(free, key=lambda j: (any(j in gap for gap in gaps), roots[j].imag)) if anchor is None else anchor
        members, free[:] = [first], [j for j in free if j != first]
        while free:  # where 2i is near a period, a root fits at both ends
            upper, lower = nearest(roots[members[0]] + 1j, members[0]), nearest(roots[members[-1]] - 1j, members[-1])
            if min(upper[0], lower[0]) == np.inf:
                break
            members = [take(*upper[1:]), *members] if upper[0] <= lower[0] else [*members, take(*lower[1:])]
        strings.append(_String(members, anchor))
        anchor = None
    return roots, strings


@dataclass(frozen=True, eq=False)
class Point:
    """Roots, and the gaps of their links to full relative accuracy. Each root stands for one coordinate."""

    chain: Chain
    roots: np.ndarray
    links: tuple[_Link, ...] = ()
    gaps: Gaps = dataclasses.field(default_factory=dict)
    neighbours: tuple[tuple[int, int], ...] = ()  # all pairs in a string, linked or not
    tight: tuple[int, ...] = ()  # the linked roots whose amplitudes must be summed as waves

    @functools.cached_property
    @np.errstate(all="ignore")
    def _logarithms(self) -> list[complex]:
        """Return for each root the logarithm of its share in a scale w, without the gaps to its neighbours."""
        chain, roots, shift = self.chain, self.roots, 1j * float(self.chain.spin)
        differences, turns = roots[:, None] - roots, np.log(chain.sh(roots - shift) / chain.sh(roots + shift))
        raised = chain.sh(differences + 1j)
        for upper, lower in self.neighbours:
            if lower != END:
                raised[lower, upper] = -1
        pairs, own = -raised / raised.T, chain.sites * turns
        if chain.has_ends:
            ends = chain.right_end(roots)
            ends[[upper for upper, lower in self.neighbours if lower == END]] = 1
            pairs *= chain.sh(roots[:, None] + roots + 1j) / chain.sh(roots[:, None] + roots - 1j)
            own = 2 * own + np.log(chain.right_end(-roots) / ends)
        np.fill_diagonal(pairs, 1)
        return (own + np.log(pairs).sum(axis=1)).tolist()

    def _scale(self, link: _Link) -> complex:
        logarithm = link.sign * complex(sum(self._logarithms[j] for j in link.far))
        return cmath.exp(logarithm) if abs(logarithm.real) < _LARGEST_LOGARITHM else complex(math.inf)

    def _off_the_poles(self) -> "Point":
        """Keep the roots a hair from ±is, as far as the scales need to stay within the range of doubles."""
        chain, shift = self.chain, 1j * float(self.chain.spin)
        hair = max(1e-11, 10 ** (-_SMALLEST_SCALE / (chain.sites * (1 + chain.has_ends))))
        near = np.abs(chain.sh(self.roots[:, None] - np.array([shift, -shift]))).min(axis=1, initial=1) < hair
        if not near.any():
            return self
        for _ in self.links:
            for pair in self.gaps:
                near[list(set(pair) - {END})] = near[list(set(pair) - {END})].any()
        return dataclasses.replace(self, roots=self.roots + 2 * hair * near)

    def _with(self, roots: np.ndarray, gaps: Gaps) -> "Point":
        roots = roots.copy()
        for link in self.links:
            (upper, lower), gap = link.pair, gaps[link.pair]
            if lower == END:
                roots[upper] = self.chain.bound_roots()[1] + gap
            else:
                roots[link.placed] = roots[lower] + 1j + gap if link.placed == upper else roots[upper] - 1j - gap
        return Point(self.chain, roots, self.links, gaps, self.neighbours, self.tight)

    def momentum(self) -> float:
        """Return the q in sum p_j = (2 pi q + k twist) / n, which off shell is no whole number."""
        chain, shift = self.chain, 1j * float(self.chain.spin)
        with np.errstate(all="ignore"):
            total = np.angle(chain.sh(self.roots + shift) / chain.sh(self.roots - shift)).sum()
        return (total * chain.sites - len(self.roots) * chain.couplings()["twist"]) / (2 * np.pi)

    def coordinates(self) -> np.ndarray:
        """Return each free root, and in the place of a linked one its c."""
        result = self.roots.copy()
        for link in self.links:
            result[link.placed] = self.gaps[link.pair] / self._scale(link)
        return result

    def root_errors(self, errors: np.ndarray) -> np.ndarray:
        """Return the roots' errors from those of the coordinates."""
        errors = errors.copy()
        for link in self.links:
            parent = sum(link.pair) - link.placed
            errors[link.placed] = errors[link.placed] * abs(self._scale(link)) + (
                errors[parent] if parent != END else 0
            )
        return errors

    def moved(self, step: np.ndarray) -> "Point":
        """Return the point whose coordinates are larger by `step`."""
        if not self.links:
            return Point(self.chain, self.roots + step)
        carried = self._with(self.roots + step, self.gaps)._off_the_poles()
        gaps = {
            link.pair: (self.gaps[link.pair] / self._scale(link) + step[link.placed]) * carried._scale(link)
            for link in self.links
        }
        return carried._with(carried.roots, gaps)

    def reach(self, step: np.ndarray) -> float:
        """Return how far a step moves a root to first order, as a share of its size where that is more than 1."""
        moves = np.abs(step) / np.maximum(1, np.abs(self.roots))
        for link in self.links:
            moves[link.placed] = abs(step[link.placed] * self._scale(link))
        return float(moves.max(initial=0))

    def small_steps(self) -> np.ndarray:
        """Return for each coordinate a step over which the state is linear, for its derivative by differences."""
        steps = np.full(len(self.roots), np.clip(closest_pair(self.roots) / 30, 1e-9, 1e-5))
        for link in self.links:
            steps[link.placed] *= 3 * max(1, abs(self.gaps[link.pair] / self._scale(link)))
        return steps

    def relinked(self, tolerance: float = _NEAR, close: float = 0.0) -> "Point":
        """Return the same roots with the links that fit them. Strings whose scale is below `close` are made exact."""
        chain = self.chain
        roots, strings = strings_among(chain, self.roots, tolerance, self.gaps)
        choices = [string.links() for string in strings]
        neighbours = tuple(sides[0].pair for string in choices for sides in string)
        if not neighbours:
            return Point(chain, self.roots)
        point = Point(chain, roots, neighbours=neighbours)._off_the_poles()
        known = {pair: gap for (a, b), gap in self.gaps.items() for pair in ((a, b), (b, a))}
        candidates = []
        for string, sides in zip(strings, choices, strict=True):
            links = [max(both, key=lambda link: abs(point._scale(link))) for both in sides]
            sizes = [abs(point._scale(link)) for link in links]
            if closing := bool(links) and close > 0 and not min(sizes) > close:
                members = string.members
                line = 1j * np.arange(len(members))
                top = (point.roots[members] + line).mean()
                if string.anchor is not None:
                    top = chain.bound_roots()[1] + line[members.index(string.anchor)]
                point.roots[members] = top - line
            candidates.append((min(sizes, default=1), links, closing))
        point = dataclasses.replace(point)._off_the_poles()
        kept: list[_Link] = []
        gaps: dict[tuple[int, int], complex] = {}
        tight: set[int] = set()
        for smallest, links, closing in sorted(candidates, key=lambda candidate: candidate[0]):
            own = {}
            for link in links:
                (upper, lower), size = link.pair, abs(point._scale(link))
                rough = point.roots[upper] - (chain.bound_roots()[1] if lower == END else point.roots[lower] + 1j)
                gap = 0j if closing else known.get(link.pair, rough)
                if 0 < size < TIGHT * (3 if link.pair in known else 1) and (
                    link.pair in known or abs(gap) < max(_UNBOUND * size, 1e-12)
                ):
                    own[link.pair] = gap if abs(gap) < 1e4 * size or link.pair in known else 0j
            summed = {j for pair in own for j in pair} - {END} if smallest < _CANCELLING else set()
            if len(tight | summed) <= MOST_ROOTS[chain.has_ends]:
                gaps |= own
                tight |= summed
                kept += [link for link in links if link.pair in own]
        return Point(chain, point.roots, tuple(kept), gaps, neighbours, tuple(sorted(tight)))._with(point.roots, gaps)

    def precise_roots(self) -> tuple[mpmath.mpc, ...] | None:
        """Return the roots with the digits that their gaps need; None if doubles hold them."""
        if not self.links:
            return None
        smallest = min(
            abs(gap) or abs(self._scale(link)) * 1e-16 for link in self.links for gap in [self.gaps[link.pair]]
        )
        with precision(digits := 20 - math.floor(math.log10(min(smallest, 1) + 1e-320))):
            # A bare double would be written with too few digits, so all move by the same trifle.
            unit, trifle = flint.acb(0, 1), flint.acb(1, 1) / 10 ** (digits - 3)
            roots = [u + trifle for u in self.roots.tolist()]
            for link in self.links:
                (upper, lower), gap = link.pair, complex(self.gaps[link.pair])
                if lower == END:
                    roots[upper] = self.chain.bound_roots(precise=True)[1] + gap
                else:
                    roots[link.placed] = (
                        roots[lower] + unit + gap if link.placed == upper else roots[upper] - unit - gap
                    )
            return tuple(to_mpc(rounded(u.real, digits), rounded(u.imag, digits)) for u in roots)
