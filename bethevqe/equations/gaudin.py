"""The logarithmic Bethe equations of a table, and their Jacobian, the Gaudin matrix: compiled, in doubles.

The *defect* of the root u_j is log(left side / right side) of its equation, which is 0 at a solution. Modulo 2 pi i,

    D_j = sum_rows power sum_x log(sh(x + zeta) / sh(x - zeta)) - i twist,

where x runs over the row's arguments (models/factors.py), and shapes.py gives zeta. In a row with both a partner and an
even part, each x adds a further i pi. Read gaps.py first, for *links*, *gaps* and *loops*. `linearise` then

1. adds up D and dD/du, but divides each factor of a link or a loop by its gap (`_add_sources`, `_add_pairs`);
2. changes the unknown of each linked root to log(gap), and adds its equation, times the row's `partner`, to its
   parent's. The gap cancels there, and is put back into the linked root's equation alone (`_change_to_gaps`);
3. puts back the gaps of the loops (`_add_loop`).

A string is then as well conditioned at a gap of 1e-1000 as at 0.1.

The two evaluators of `Equations` cannot serve in place of this one. The tracker calls it at every step of every path,
from compiled code, which can call neither flint nor Python. And only its unknowns hold a tight string in doubles.
"""

from typing import NamedTuple

import numpy as np

from bethevqe.equations.elementary import (
    FLAT,
    SERIES_RANGE,
    inverse,
    logarithm,
    sinh_cosh,
    squared,
    without_whole_turns,
)
from bethevqe.equations.gaps import GAP, PARENT, ROW, SIDE, FactorIndex, RootArrays, loop_gap, place
from bethevqe.equations.shapes import COSH_WEIGHT, SINH_WEIGHT, ZETA, regular_part
from bethevqe.equations.table import CENTRE, EVEN, PARTNER, POWER, TWIST, G
from bethevqe.runtime.jit import kernel, separate_kernel, shared_kernel

DEFECT, RATE = range(2)  # the columns of `sides`, which are the right-hand sides of the tracker's linear systems
_PRODUCT, _RISING, _FALLING = range(3)  # the rows of `products`

# An unlinked factor is tested for closing a loop if its gap is below about this. A larger one loses at most three
# digits when it is computed from the roots, so it is spared the test, which walks through their trees.
_LOOP_TEST_GAP = 1e-3
# A link whose gap is more than this times the gap of its loop has a `firm` equation.
_FIRM_SHARE_OF_LOOP = 1e-3
# Factors are multiplied, which spares a logarithm for each. Once |product|^2 is above this or below its inverse, the
# product's logarithm goes into the defect and a new product begins, so that none overflows.
_LARGEST_PRODUCT = 1e100


class Linearisation(NamedTuple):
    """The equations at one point, in the unknowns of gaps.py.

    Attributes:
        jacobian: The Gaudin matrix: [j, m] is the derivative of the defect j by the unknown m.
        sides: [j, DEFECT] is the defect modulo 2 pi i. [j, RATE] is its derivative along a path on which the rows'
            centres move, at fixed unknowns.
        firm: For each equation, whether its defect shows how far the point is from a solution. That holds for a free
            root, and for a link that matters to a loop. Any other equation is linear in its own log(gap), so one Newton
            step removes its defect, however large.
    """

    jacobian: np.ndarray
    sides: np.ndarray
    firm: np.ndarray


class _Sums(NamedTuple):
    """The arrays to which each row of the table adds its terms."""

    jacobian: np.ndarray
    sides: np.ndarray
    products: np.ndarray  # for each root: the _PRODUCT of its factors that are not yet in `sides`, and exp(±g u)
    loops: np.ndarray  # [row, j, m], with m = j for a site or an end: the side of a factor that closes a loop, or 0
    centre_speeds: np.ndarray  # an input: the derivative of each row's centre along the path


@kernel
def _loop_factor(
    state: RootArrays, parts: np.ndarray, table: np.ndarray, shapes: np.ndarray, factor: FactorIndex
) -> tuple[bool, complex, complex]:
    """Tell whether a factor closes a loop, and if so return its `regular_part` too."""
    log_gap = loop_gap(state, parts, table, shapes, factor)[0]
    if np.isnan(log_gap.real):
        return False, 0j, 0j
    ratio, slope = regular_part(np.exp(log_gap), factor.side, shapes[factor.row, ZETA], table[0, G])
    return True, ratio, slope


@shared_kernel
def _add_sources(
    state: RootArrays, parts: np.ndarray, table: np.ndarray, shapes: np.ndarray, row: int, sums: _Sums
) -> None:
    """Add a row without a partner: that of a site or an end. The gaps of links and loops are left out."""
    roots, links, _ = state
    jacobian, sides, products, loops, centre_speeds = sums
    g = table[0, G]
    power = table[row, POWER].real
    a = shapes[row, SINH_WEIGHT]  # A and B of shapes.py
    b = shapes[row, COSH_WEIGHT]
    for j in range(len(roots)):
        if links[j, ROW] == row:
            ratio, slope = regular_part(parts[GAP, j], links[j, SIDE], shapes[row, ZETA], g)
        else:
            sinh, cosh = sinh_cosh(roots[j] - table[row, CENTRE], g)
            top = a * sinh + b * cosh
            bottom = a * sinh - b * cosh
            closes_loop = False
            # Near a zero of top or of bottom, |top bottom / (a b)| is of the order of the gap.
            if links[j, ROW] and squared(top * bottom) < _LOOP_TEST_GAP**2 * squared(a * b):
                side = 1 if squared(top) < squared(bottom) else -1
                closes_loop, ratio, slope = _loop_factor(state, parts, table, shapes, FactorIndex(j, -1, row, side))
                loops[row, j, j] = side if closes_loop else 0
            if not closes_loop:
                over_both = inverse(top * bottom)
                ratio = top * top * over_both
                slope = -2 * a * b * over_both  # d log(top / bottom) / dx
        if power == 1:
            products[_PRODUCT, j] *= ratio
        else:
            sides[j, DEFECT] += power * logarithm(ratio)
        jacobian[j, j] += power * slope
        sides[j, RATE] -= power * slope * centre_speeds[row]


@shared_kernel
def _add_pairs(
    state: RootArrays, parts: np.ndarray, table: np.ndarray, shapes: np.ndarray, row: int, sums: _Sums
) -> None:
    """Add a row with a partner. The gaps of links and loops are left out.

    Each pair is computed once. The other root has the reciprocal factor in a row of u_j - u_m, and the same factor
    in a row of u_j + u_m.
    """
    roots, links, _ = state
    jacobian, sides, _, loops, _ = sums
    products = sums.products[_PRODUCT]
    rising = sums.products[_RISING]
    falling = sums.products[_FALLING]
    g = table[0, G]
    partner = table[row, PARTNER].real
    a = shapes[row, SINH_WEIGHT]  # A and B of shapes.py
    b = shapes[row, COSH_WEIGHT]
    rational = g == 0 and a == 1  # as on the XXX chain, where the factor is (x + b) / (x - b)
    half_over_g = 0.5 * inverse(g)
    may_close_loop = _LOOP_TEST_GAP**2 * squared(a * b)
    if g != 0:  # k exponentials then serve all k^2 / 2 pairs
        for j in range(len(roots)):
            rising[j] = np.exp(g * roots[j])
            falling[j] = inverse(rising[j])

    for j in range(len(roots)):
        diagonal = 0j
        product = products[j]
        for m in range(j):
            x = roots[j] - partner * roots[m]
            if rational:
                top = x + b
                bottom = x - b
            else:
                if SERIES_RANGE < squared(g * x) < FLAT**2:
                    up = rising[j] * (falling[m] if partner > 0 else rising[m])
                    down = falling[j] * (rising[m] if partner > 0 else falling[m])
                    sinh = (up - down) * half_over_g
                    cosh = (up + down) * 0.5
                else:
                    sinh, cosh = sinh_cosh(x, g)
                top = a * sinh + b * cosh
                bottom = a * sinh - b * cosh

            # `ratio` is the pair's factor in the equation of u_j, without its gap if it is a link or closes a loop.
            gap_left_out = True
            if links[j, PARENT] == m and links[j, ROW] == row:
                ratio, slope = regular_part(parts[GAP, j], links[j, SIDE], shapes[row, ZETA], g)
            elif links[m, PARENT] == j and links[m, ROW] == row:
                ratio, slope = regular_part(parts[GAP, m], links[m, SIDE], shapes[row, ZETA], g)
                if partner > 0:
                    ratio = inverse(ratio)
            elif squared(top * bottom) < may_close_loop:
                side = 1 if squared(top) < squared(bottom) else -1
                gap_left_out, ratio, slope = _loop_factor(state, parts, table, shapes, FactorIndex(j, m, row, side))
                loops[row, j, m] = side if gap_left_out else 0
            else:
                gap_left_out = False
            if gap_left_out:
                reciprocal = inverse(ratio)
            else:
                over_both = inverse(top * bottom)
                ratio = top * top * over_both
                reciprocal = bottom * bottom * over_both
                slope = -2 * a * b * over_both

            jacobian[j, m] -= partner * slope
            jacobian[m, j] = jacobian[j, m]
            jacobian[m, m] += slope
            diagonal += slope
            product *= ratio
            products[m] *= reciprocal if partner > 0 else ratio
            if not 1 / _LARGEST_PRODUCT < squared(product) < _LARGEST_PRODUCT:
                sides[j, DEFECT] += logarithm(product)
                product = 1.0
            if not 1 / _LARGEST_PRODUCT < squared(products[m]) < _LARGEST_PRODUCT:
                sides[m, DEFECT] += logarithm(products[m])
                products[m] = 1.0
        jacobian[j, j] += diagonal
        products[j] = product

    # shapes.py gives F(x) / -F(-x), but such a row means F(x) / F(-x): a sign for each of a root's k - 1 factors.
    if table[row, EVEN] != 0:
        for j in range(len(roots)):
            sides[j, DEFECT] += 1j * np.pi * (len(roots) - 1)


@shared_kernel
def _change_to_gaps(state: RootArrays, order: np.ndarray, parts: np.ndarray, table: np.ndarray, sums: _Sums) -> None:
    """Change the unknown of each linked root from u to log(gap): step 2 of this module's docstring."""
    _, links, gaps = state
    jacobian = sums.jacobian
    sides = sums.sides

    # The rows: add each linked root's equation to its parent's, children first.
    for j in order[::-1]:
        parent = links[j, PARENT]
        sign = table[links[j, ROW], PARTNER].real
        if parent >= 0:
            sides[parent, DEFECT] += sign * sides[j, DEFECT]
            sides[parent, RATE] += sign * sides[j, RATE]
            for m in range(len(links)):
                jacobian[parent, m] += sign * jacobian[j, m]

    # The columns: moving a root moves all its descendants, and d / d log(gap) = gap d / d gap.
    for m in range(len(links)):
        for j in order[::-1]:
            if links[j, PARENT] >= 0:
                jacobian[m, links[j, PARENT]] += table[links[j, ROW], PARTNER].real * jacobian[m, j]
            jacobian[m, j] *= parts[GAP, j]

    # Put back each link's factor gap^(side power). `gaps` holds logarithms.
    for j in order:
        power = links[j, SIDE] * table[links[j, ROW], POWER].real
        sides[j, DEFECT] += power * gaps[j]
        jacobian[j, j] += power


@kernel
def _add_loop(
    state: RootArrays,
    parts: np.ndarray,
    table: np.ndarray,
    shapes: np.ndarray,
    factor: FactorIndex,
    sums: _Sums,
    firm: np.ndarray,
) -> None:
    """Add the gap of a factor that closes a loop to the equations of the loop's links."""
    gaps = state.gaps
    jacobian, sides, _, _, centre_speeds = sums
    log_gap, signs = loop_gap(state, parts, table, shapes, factor)
    power = factor.side * table[factor.row, POWER].real
    centre_speed = centre_speeds[factor.row]
    for j in range(len(gaps)):
        if not signs[j]:
            continue
        sides[j, DEFECT] += power * signs[j] * log_gap
        if centre_speed != 0:
            sides[j, RATE] -= power * signs[j] * centre_speed * np.exp(-log_gap)
        # If this link's gap matters to the loop's, its equation is no longer linear in its log(gap).
        firm[j] |= gaps[j].real > log_gap.real + np.log(_FIRM_SHARE_OF_LOOP)
        for m in range(len(gaps)):
            if signs[m]:
                jacobian[j, m] += power * signs[j] * signs[m] * np.exp(gaps[m] - log_gap)


@separate_kernel
def linearise(
    state: RootArrays, order: np.ndarray, table: np.ndarray, shapes: np.ndarray, centre_speeds: np.ndarray
) -> Linearisation:
    """Place the linked roots, and return the defects and the Gaudin matrix.

    `order` is `parents_first(state.links)`, and `shapes` is `shapes_of(table)`. `centre_speeds` holds the derivative
    of each row's centre along the path, and enters the column RATE alone.
    """
    roots, links, _ = state
    count = len(roots)
    parts = np.zeros((2, count), dtype=np.complex128)
    place(state, order, table, shapes, parts)

    jacobian = np.zeros((count, count), dtype=np.complex128)
    sides = np.zeros((count, 2), dtype=np.complex128)
    products = np.ones((3, count), dtype=np.complex128)
    loops = np.zeros((len(table), count, count), dtype=np.int8)
    sums = _Sums(jacobian, sides, products, loops, centre_speeds)
    for row in range(1, len(table)):
        if table[row, PARTNER] != 0:
            _add_pairs(state, parts, table, shapes, row, sums)
        elif table[row, POWER] != 0:
            _add_sources(state, parts, table, shapes, row, sums)
    for j in range(count):
        sides[j, DEFECT] += logarithm(products[_PRODUCT, j]) - 1j * table[0, TWIST]
    _change_to_gaps(state, order, parts, table, sums)

    firm = np.empty(count, dtype=np.bool_)
    for j in range(count):
        firm[j] = links[j, ROW] == 0
    for row in range(1, len(table)):
        for j in range(count):
            for m in range(j + 1):
                if loops[row, j, m]:
                    factor = FactorIndex(j, m if m < j else -1, row, np.int64(loops[row, j, m]))  # type: ignore[arg-type]
                    _add_loop(state, parts, table, shapes, factor, sums, firm)
    for j in range(count):
        sides[j, DEFECT] = without_whole_turns(sides[j, DEFECT])
    return Linearisation(jacobian, sides, firm)
