"""The circuit's start: the state in which the sites are coupled one after another, as a label says.

For spins it is the Clebsch-Gordan state with J_j = J_(j-1) + s - r_j, and for SU(N) the Gelfand-Tsetlin state. Both are
matrix products, whose bond j holds the multiplet of the first j sites. The coefficients are found as in a textbook:
the new multiplet's highest state is the one that no generator raises, and lowering it gives all others.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bethevqe.circuits.adiabatic.symmetry import Label, Symmetry, Weight
from bethevqe.circuits.program import Program
from bethevqe.circuits.staircase import sequential_program, without_identities
from bethevqe.circuits.two_site.starts import product_start
from bethevqe.hilbert.sector import Sector
from bethevqe.states.mps.blocks import Site
from bethevqe.states.tolerances import NEGLIGIBLE

_LEAST_SINGULAR_VALUE = 1e-3  # that of a generator is at least 1, or else rounding error


class _Multiplet(NamedTuple):
    """The states of one multiplet of some sites, sorted by their weights.

    Attributes:
        sizes: The number of states of each weight.
        lowered: For a generator's index and a weight, the generator's matrix on the states of that weight.
        coefficients: For a weight and the last site's digit, the Clebsch-Gordan coefficients as
            [state of the earlier sites, state].
    """

    sizes: dict[Weight, int]
    lowered: dict[tuple[int, Weight], np.ndarray]
    coefficients: dict[tuple[Weight, int], np.ndarray]


def _plus(weight: Weight, step: np.ndarray) -> Weight:
    return tuple((step + weight).tolist())


class _Product:
    """A multiplet times one more site. The states of one weight are sorted by that site's digit."""

    def __init__(self, symmetry: Symmetry, earlier: _Multiplet) -> None:
        self.symmetry = symmetry
        self.earlier = earlier

    def places(self, weight: Weight) -> dict[int, slice]:
        """Return where the states with each last digit lie among those of a weight."""
        places = {}
        first = 0
        for digit, own in enumerate(self.symmetry.digit_weights):
            size = self.earlier.sizes.get(_plus(weight, -own), 0)
            if size:
                places[digit] = slice(first, first + size)
                first += size
        return places

    def lowering(self, index: int, weight: Weight) -> np.ndarray:
        """Return F x 1 + 1 x f on the states of a weight, for one generator."""
        generator = self.symmetry.lowerings[index]
        columns = self.places(weight)
        rows = self.places(_plus(weight, generator.step))
        matrix = np.zeros((_size(rows), _size(columns)))
        for digit, place in columns.items():
            on_earlier = self.earlier.lowered.get((index, _plus(weight, -self.symmetry.digit_weights[digit])))
            if on_earlier is not None:
                matrix[rows[digit], place] = on_earlier
            for lower_digit in np.flatnonzero(generator.matrix[:, digit]).tolist():
                np.fill_diagonal(matrix[rows[lower_digit], place], generator.matrix[lower_digit, digit])
        return matrix

    def highest_state(self, shape: Weight) -> np.ndarray:
        """Return, as a column, the state of a weight that is orthogonal to all lowered states."""
        size = _size(self.places(shape))
        overlaps = np.zeros((size, size))
        for index, generator in enumerate(self.symmetry.lowerings):
            from_above = self.lowering(index, _plus(shape, -generator.step))
            overlaps += from_above @ from_above.T
        return np.linalg.eigh(overlaps)[1][:, :1]


def _size(places: dict[int, slice]) -> int:
    return max((place.stop for place in places.values()), default=0)


def _coupled(symmetry: Symmetry, earlier: _Multiplet, shape: Weight, most_magnons: int) -> _Multiplet:
    """Return the multiplet of a shape in `earlier` times a site, without its states of more than so many magnons."""
    product = _Product(symmetry, earlier)
    result = _Multiplet({}, {}, {})
    # For each weight that is still to do: the lowered states that span it, by the generator and the weight above.
    waiting: dict[Weight, dict[tuple[int, Weight], np.ndarray]] = {shape: {}}
    while waiting:
        weight = min(waiting, key=symmetry.digit_sum)
        spanning = waiting.pop(weight)
        if weight == shape:
            states = product.highest_state(shape)
        else:
            vectors, values, _ = np.linalg.svd(np.hstack(list(spanning.values())), full_matrices=False)
            states = vectors[:, values > _LEAST_SINGULAR_VALUE]
        if not states.size:
            continue

        result.sizes[weight] = states.shape[1]
        result.lowered.update((key, states.T @ lowered) for key, lowered in spanning.items())
        result.coefficients.update(((weight, digit), states[place]) for digit, place in product.places(weight).items())
        for index, generator in enumerate(symmetry.lowerings):
            below = _plus(weight, generator.step)
            if symmetry.digit_sum(below) <= most_magnons and min(below) >= 0:
                waiting.setdefault(below, {})[index, weight] = product.lowering(index, weight) @ states
    return result


def _multiplets(symmetry: Symmetry, label: Label, most_magnons: int) -> list[_Multiplet]:
    """Return the multiplets of the first 0, 1, ..., n sites."""
    shape = symmetry.shape(())
    multiplets = [_Multiplet({shape: 1}, {}, {})]
    for digit in label:
        shape = _plus(shape, symmetry.digit_weights[digit])
        multiplets.append(_coupled(symmetry, multiplets[-1], shape, most_magnons))
    return multiplets


def _bond_places(symmetry: Symmetry, sizes: dict[Weight, int]) -> tuple[dict[Weight, slice], dict[int, int]]:
    """Stack the weights of one digit sum, as a bond does. Return the place of each, and the size of each sum."""
    places = {}
    filled: dict[int, int] = {}
    for weight, size in sizes.items():
        magnons = symmetry.digit_sum(weight)
        first = filled.get(magnons, 0)
        places[weight] = slice(first, first + size)
        filled[magnons] = first + size
    return places, filled


def coupled_blocks(symmetry: Symmetry, label: Label, sector: Sector) -> list[Site]:
    """Return a label's coupled state in a sector, as the blocks of a matrix product."""
    multiplets = _multiplets(symmetry, label, sector.magnons)
    sites = []
    right = {symmetry.weight_of(sector): 1}  # the weights on the right bond that lead to the sector, and their sizes
    for j in reversed(range(len(label))):
        used = {
            (_plus(weight, -symmetry.digit_weights[digit]), digit, weight): block
            for (weight, digit), block in multiplets[j + 1].coefficients.items()
            if weight in right and np.abs(block).max() > NEGLIGIBLE
        }
        left = {weight: multiplets[j].sizes[weight] for weight, _, _ in used}
        rows, heights = _bond_places(symmetry, left)
        columns, widths = _bond_places(symmetry, right)

        site: Site = {}
        for (before, digit, after), block in used.items():
            magnons = symmetry.digit_sum(before)
            zeros = np.zeros((heights[magnons], widths[magnons + digit]), dtype=complex)
            site.setdefault((sector.magnons - magnons, digit), zeros)[rows[before], columns[after]] = block
        sites.append(site)
        right = left
    return sites[::-1]


def leading_coefficient(symmetry: Symmetry, label: Label) -> float:
    """Return the overlap of a label's highest state with the earlier sites' highest state times |last digit>."""
    shape = symmetry.shape(label)
    multiplet = _multiplets(symmetry, label, symmetry.digit_sum(shape))[-1]
    return abs(float(multiplet.coefficients[shape, label[-1]][0, 0]))


def _singlets(symmetry: Symmetry, label: Label) -> Sequence[int] | None:
    """Return the left sites of the singlets, if a label of spins is a row of them followed by spins up."""
    if symmetry.groups is not None:
        return None
    pair = (0, symmetry.levels - 1)
    count = label.count(pair[1])
    if label[: 2 * count] != pair * count or any(label[2 * count :]):
        return None
    return range(0, 2 * count, 2)


def coupled_start(symmetry: Symmetry, label: Label, sector: Sector) -> Program:
    """Return the Gray gates that prepare a label's coupled state. A sector with more magnons gives a descendant."""
    singlets = _singlets(symmetry, label)
    if singlets is not None and sector.magnons == sum(label):
        return product_start(sector, label, singlets)
    return without_identities(sequential_program(sector.enclosing, coupled_blocks(symmetry, label, sector)))
