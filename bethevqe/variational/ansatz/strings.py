"""The strings among some roots, and the ways to hold each of their gaps as a coordinate."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from bethevqe.models.base import Chain
from bethevqe.states.waves import END


@dataclass(frozen=True)
class Link:
    """The gap between an upper and a lower root. `placed` is the one of them that it fixes."""

    pair: tuple[int, int]
    placed: int
    far: tuple[int, ...]  # the roots on the side of the gap that sets its scale
    sign: int  # 1 if that is the upper side


@dataclass(frozen=True)
class String:
    members: list[int]  # from the top down
    anchor: int | None  # the member that sits where the right end binds a root

    def links(self) -> list[list[Link]]:
        """Return, in the order of placing, each gap's links. There are two where either side may set the scale."""
        members, start = self.members, self.members.index(self.anchor) if self.anchor is not None else 0
        found = [] if self.anchor is None else [[Link((self.anchor, END), self.anchor, tuple(members), 1)]]
        for a in (*reversed(range(start)), *range(start, len(members) - 1)):
            pair, placed = (members[a], members[a + 1]), members[a + (a >= start)]
            sides = Link(pair, placed, tuple(members[: a + 1]), 1), Link(pair, placed, tuple(members[a + 1 :]), -1)
            found.append([sides[a >= start]] if self.anchor is not None else list(sides))
        return found

    def cut_below(self, member: int) -> list["String"]:
        """Return the two strings that are left if the gap under a member is none of a string."""
        place = self.members.index(member) + 1
        parts = self.members[:place], self.members[place:]
        return [String(part, self.anchor if self.anchor in part else None) for part in parts]


def strings_among(
    chain: Chain, roots: np.ndarray, tolerance: float, gaps: Collection[tuple[int, int]]
) -> tuple[np.ndarray, list[String]]:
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
        strings.append(String(members, anchor))
        anchor = None
    return roots, strings
