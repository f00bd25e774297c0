"""Group roots into strings u, u - i, u - 2i, ..., and describe the links between their members.

A string's members are listed from the top down. On an open chain one of them may sit at the root that the right end
binds. It is the string's *anchor*, and its distance from that root is one more gap. points.py says what links are for.
"""

from collections.abc import Collection, MutableSequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import flint
import numpy as np

from bethevqe.models.base import Chain
from bethevqe.states.waves import END

Pair = tuple[int, int]  # the indices (upper, lower) of two neighbours in a string; an anchor's lower one is END
Number = TypeVar("Number", complex, flint.acb)

_END_TIE = 1e-9  # where both ends bind the same root up to rounding, the right end takes it


@dataclass(frozen=True)
class Link:
    """A gap, which fixes one root from another:

        gap = u_upper - u_lower - i,    or for an anchor    gap = u_upper - (the root that the right end binds).

    Attributes:
        pair: The indices (upper, lower).
        placed: The one of them whose root follows from the gap. The link's coordinate stands in that root's place.
        side: The string's members on one side of the gap. Their factors make up the gap's scale; see scales.py.
        sign: 1 if that is the upper side, and -1 if it is the lower.
    """

    pair: Pair
    placed: int
    side: tuple[int, ...]
    sign: int

    @property
    def parent(self) -> int:
        """The root from which the `placed` one follows, or END."""
        upper, lower = self.pair
        return lower if self.placed == upper else upper

    def place(self, roots: MutableSequence[Number] | np.ndarray, gap: Number, *, i: Number, at_end: Number) -> None:
        """Set the placed root from its parent and the gap. `at_end` is the root that the right end binds.

        With 0 for both `i` and `at_end`, the same rule gives the root's derivative from theirs.
        """
        upper, lower = self.pair
        if lower == END:
            roots[upper] = at_end + gap
        elif self.placed == upper:
            roots[upper] = roots[lower] + i + gap
        else:
            roots[lower] = roots[upper] - i - gap


@dataclass(frozen=True)
class String:
    """Roots that lie about i apart. A lone root is a string too."""

    members: list[int]  # from the top down
    anchor: int | None  # the member that sits where the right end binds a root

    def link_choices(self) -> list[list[Link]]:
        """Return for each gap the links that can describe it, in an order in which every parent is placed first.

        A free string is built from the top down, and either side of a gap may give its scale. An anchored one is built
        from the anchor outwards, and a gap's scale comes from the side away from the anchor.
        """
        gaps = range(len(self.members) - 1)  # gap j lies under member j
        if self.anchor is None:
            return [[self._link(j, placed=j + 1, sign=1), self._link(j, placed=j + 1, sign=-1)] for j in gaps]

        position = self.members.index(self.anchor)
        to_end = Link((self.anchor, END), self.anchor, tuple(self.members), 1)
        above = [self._link(j, placed=j, sign=1) for j in reversed(gaps[:position])]
        below = [self._link(j, placed=j + 1, sign=-1) for j in gaps[position:]]
        return [[link] for link in (to_end, *above, *below)]

    def _link(self, gap: int, *, placed: int, sign: int) -> Link:
        """Return a link across a gap. `gap` and `placed` are positions in the string, counted from the top."""
        members = self.members
        side = members[: gap + 1] if sign == 1 else members[gap + 1 :]
        return Link((members[gap], members[gap + 1]), members[placed], tuple(side), sign)

    def cut_below(self, member: int) -> list["String"]:
        """Return the two strings into which this one falls if it is cut under a member."""
        cut = self.members.index(member) + 1
        parts = [self.members[:cut], self.members[cut:]]
        return [String(part, self.anchor if self.anchor in part else None) for part in parts]


class Strings(NamedTuple):
    """All roots of a point, grouped."""

    roots: np.ndarray  # each as that one of its equivalent values, or images, which lies in its string
    strings: list[String]


def strings_among(chain: Chain, roots: np.ndarray, tolerance: float, linked: Collection[Pair]) -> Strings:
    """Group roots whose gaps are below `tolerance` into strings. Pairs that are `linked` already are preferred."""
    ungrouped = _UngroupedRoots(chain, roots, tolerance, linked)
    strings = []
    anchor = ungrouped.take_anchor()
    if anchor is not None:
        strings.append(String(ungrouped.take_string_around(anchor), anchor))
    while ungrouped.indices:
        first = ungrouped.take_first()
        strings.append(String(ungrouped.take_string_around(first), None))
    return Strings(ungrouped.roots, strings)


class _Fit(NamedTuple):
    """How well a root fits a place in a string."""

    misfit: float  # its distance from there; infinite past the tolerance, and negative if it is linked there already
    root: int
    image: complex  # the root's equivalent value that lies nearest to the place


_NO_FIT = _Fit(np.inf, END, 0j)


class _UngroupedRoots:
    """The roots that no string has taken yet."""

    def __init__(self, chain: Chain, roots: np.ndarray, tolerance: float, linked: Collection[Pair]) -> None:
        self.roots = roots.copy()
        self.indices = list(range(len(roots)))
        self._chain = chain
        self._tolerance = tolerance
        self._partners = {*linked, *((lower, upper) for upper, lower in linked)}

    def take_anchor(self) -> int | None:
        """Take the root that the right end binds, if there is one that does not lie nearer to the left end's."""
        at_left, at_right = self._chain.bound_roots()
        if at_right is None:
            return None
        fit = self._best_fit(at_right, beside=END)
        if fit.misfit == np.inf:
            return None
        from_left = np.inf
        if at_left is not None:
            image = self._chain.images(np.array([fit.image]), np.array([at_left]))[0, 0]
            from_left = abs(image - at_left)
        if fit.misfit < from_left + _END_TIE:
            return self._take(fit)
        return None

    def take_first(self) -> int:
        """Take a root to begin a string. Linked and high ones go first, so that no stray root takes their partners."""
        linked = {root for root, _ in self._partners}
        first = max(self.indices, key=lambda j: (j in linked, self.roots[j].imag))
        self.indices.remove(first)
        return first

    def take_string_around(self, first: int) -> list[int]:
        """Return the members of a string, which grows from its first one until no root fits above or below."""
        members = [first]
        while self.indices:
            above = self._best_fit(self.roots[members[0]] + 1j, beside=members[0])
            below = self._best_fit(self.roots[members[-1]] - 1j, beside=members[-1])
            if min(above.misfit, below.misfit) == np.inf:
                break
            # Only the better is taken: where 2i is near a period, the same root fits at both ends.
            if above.misfit <= below.misfit:
                members.insert(0, self._take(above))
            else:
                members.append(self._take(below))
        return members

    def _best_fit(self, place: complex, beside: int) -> _Fit:
        """Return the root that best fits a place next to the member `beside`."""
        images = self._chain.images(self.roots[self.indices], np.array([place]))[0]
        distances = np.abs(images - place)
        misfits = np.where(distances < self._tolerance, distances, np.inf)
        misfits -= [self._tolerance if (j, beside) in self._partners else 0.0 for j in self.indices]
        return min(map(_Fit, misfits, self.indices, images), default=_NO_FIT)

    def _take(self, fit: _Fit) -> int:
        self.roots[fit.root] = fit.image
        self.indices.remove(fit.root)
        return fit.root
