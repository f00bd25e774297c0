"""From which side each site of a ring comes in.

Think of the circuit backwards. A site can leave a ring towards either infinity, and the two ways leave different states
behind. Recall that a label's digits say how the total spin grows from site to site; symmetry.py calls that spin a
*shape*. Towards the one infinity, the label simply loses its last digit. Towards the other it loses its first, and the
remaining digits are changed so that they are a label again (Schützenberger's jeu de taquin). For example, the singlet
0011 of four sites leaves 001 on the one side, and 010 on the other.

So each state on a way down to one site belongs to a *stretch* of consecutive sites, and there are 2^(n-1) ways.
Their costs differ up to a hundredfold. Taking every site from the other side is the same as preparing the mirror image.
"""

import math
from typing import NamedTuple

import numpy as np

from bethevqe.circuits.adiabatic.family import Family
from bethevqe.circuits.adiabatic.joins import TYPICAL_TURNS, Join, typical_losses
from bethevqe.circuits.adiabatic.symmetry import Label, Symmetry

_WAYS_KEPT = 3  # at each length. On twelve sites that nearly always holds the best of all ways


class _Way(NamedTuple):
    """The last joins of a circuit, the latest first. They start from the label's stretch that begins at `first`."""

    cost: float
    first: int
    joins: tuple[Join, ...]


def stretch_shapes(symmetry: Symmetry, label: Label) -> np.ndarray:
    """Return the shape of each stretch of a label, as [its first site, its length, row].

    Take a stretch (`outer`), the same without its last site (`middle`), and without both ends (`inner`). Without its
    first site alone it has the shape that the involution of Bender and Knuth gives: each row of `middle` is reflected
    in the interval that the other two shapes allow it.
    """
    n = len(label)
    own = symmetry.shapes(label)
    shapes = np.zeros((n + 1, *own.shape), dtype=np.int32)
    shapes[0] = own
    for wave in range(3, 2 * n):  # the stretches with one value of 2 first + length need only those of smaller values
        first = np.arange(max(1, wave - n), (wave + 1) // 2)
        length = wave - 2 * first
        outer = shapes[first - 1, length + 1]
        middle = shapes[first - 1, length]
        inner = shapes[first, length - 1]
        most = outer.copy()
        most[:, 1:] = np.minimum(outer[:, 1:], inner[:, :-1])
        least = inner.copy()
        least[:, :-1] = np.maximum(inner[:, :-1], outer[:, 1:])
        shapes[first, length] = most + least - middle
    return shapes


def mirror_label(symmetry: Symmetry, label: Label) -> Label:
    """Return the label of a ring's state with its sites reversed. Its beginnings are this label's endings."""
    lengths = np.arange(len(label) + 1)
    return symmetry.label_of(stretch_shapes(symmetry, label)[lengths[::-1], lengths])


def _least_typical_costs(symmetry: Symmetry, shapes: np.ndarray) -> list[np.ndarray]:
    """Return, as [length][first site], the cost of the cheapest way to each stretch if all losses were typical."""
    n = len(shapes) - 1
    costs = [np.zeros(n + 1)]
    for length in range(1, n + 1):
        count = n + 1 - length
        ways = []
        for dropped in (0, 1):
            earlier = slice(dropped, dropped + count)
            losses = typical_losses(symmetry, shapes[earlier, length - 1], shapes[:count, length])
            ways.append(costs[-1][earlier] + np.sqrt(losses * length))
        costs.append(np.minimum(*ways))
    return costs


def _cost(join: Join) -> float:
    """Return sqrt(loss x sites). If losses fall like 1/T, the gates grow like the square of the sum of these."""
    if not join.is_needed:
        return 0.0
    loss = join.guessed_loss(TYPICAL_TURNS)
    if join.trial is not None:
        loss = join.trial.loss(join.stage(TYPICAL_TURNS, join.plain_schedule(TYPICAL_TURNS)))
    return math.sqrt(loss * join.sites)


def _cheapest_joins(family: Family, label: Label) -> list[Join]:
    """Take the sites out one by one, on both sides, and keep the few ways that promise to be the cheapest."""
    symmetry = family.symmetry
    shapes = stretch_shapes(symmetry, label)
    costs_to_come = _least_typical_costs(symmetry, shapes)

    ways = [_Way(0.0, 0, ())]
    for length in reversed(range(1, len(label))):
        best: dict[Label, _Way] = {}
        for way in ways:
            later = way.joins[-1].earlier if way.joins else label
            for side, first in ((1, way.first), (-1, way.first + 1)):
                join = Join(family, symmetry.label_of(shapes[first, : length + 1]), later, side)
                longer = _Way(way.cost + _cost(join), first, (*way.joins, join))
                if join.earlier not in best or longer.cost < best[join.earlier].cost:
                    best[join.earlier] = longer
        ways = sorted(best.values(), key=lambda way: way.cost + costs_to_come[length][way.first])[:_WAYS_KEPT]
    return list(ways[0].joins[::-1])


def joins_to(family: Family, label: Label) -> list[Join]:
    """Return the joins of the sites 2 to n that lead to a label's state.

    An open chain has its sites at both ±x at once, and the twists of SU(N) tell the sides apart, so both have one way
    only. A label whose total spin never passes s, like the ground state's, cannot be bettered by much.
    """
    symmetry = family.symmetry
    has_two_sides = not (family.chain.has_ends or symmetry.is_broken)
    if has_two_sides and symmetry.is_uneven(symmetry.shapes(label)).any():
        return _cheapest_joins(family, label)
    return [Join(family, label[: sites - 1], label[:sites], 1) for sites in range(2, len(label) + 1)]
