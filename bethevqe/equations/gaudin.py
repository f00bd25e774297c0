"""The logarithmic Bethe equations of a table, and their Jacobian, the Gaudin matrix: compiled, in doubles.

Each factor is sh(x + zeta) / sh(x - zeta). Where one of the two nearly vanishes, a root is *linked*: it is placed from
its parent, or from a zero of the sites or an end, and its unknown is the logarithm of the gap x ± zeta. Its equation is
added to its parent's, so that the gap stands in one equation alone. A string is then as well conditioned at a gap of
1e-1000 as at 0.1. A small factor that would close a loop of links is the sum of their gaps, and is computed so.
"""

from typing import NamedTuple

import numpy as np

from bethevqe.equations.table import CENTRE, EVEN, ODD, PARTNER, POWER, TWIST, WIDTH, G
from bethevqe.runtime.jit import kernel, separate_kernel, shared_kernel

ROW, PARENT, SIDE = range(3)
ZETA = 2  # the column of `shapes`
_LOOP = 1e-3  # an unlinked factor this small may close a loop
_ROUNDING = 1e-13
_FLAT = 30.0  # |Re g x| past which a factor is constant to all digits
_NOWHERE = 1e150  # zeta of a factor that has no zero


class RootArrays(NamedTuple):
    """A set of roots with its links, as kernels take it under the name `state` and change it in place."""

    roots: np.ndarray
    # For each root: the table's ROW of its small factor, or 0 if the root is free; its PARENT, or -1 for a site or
    # an end; and the SIDE, which is 1 if sh(x + zeta) is small and -1 if sh(x - zeta) is.
    links: np.ndarray
    gaps: np.ndarray  # the logarithm of each linked root's gap


@kernel
def squared(z: complex) -> float:
    """Return |z|^2."""
    return z.real * z.real + z.imag * z.imag


@kernel
def inverse(z: complex) -> complex:
    """Return 1 / z, without the guards that make complex division slow."""
    scale = 1 / squared(z)
    return complex(z.real * scale, -z.imag * scale)


@kernel
def logarithm(z: complex) -> complex:
    """Return the principal logarithm."""
    return complex(0.5 * np.log(squared(z)), np.arctan2(z.imag, z.real))


@kernel
def turns(x: complex, g: complex) -> float:
    """Return the whole number of periods i pi / g that is nearest to x."""
    return np.rint((g.real * x.imag + g.imag * x.real) * (1 / np.pi))


@kernel
def without_whole_turns(log_ratio: complex) -> complex:
    """Return a logarithm on its principal branch."""
    return log_ratio - 2j * np.pi * np.rint(log_ratio.imag / (2 * np.pi))


@kernel
def period_of(g: complex) -> complex:
    """Return i pi / g, or 0 at g = 0."""
    return 1j * np.pi * inverse(g) if g != 0 else 0j


@kernel
def _series(y: complex) -> tuple[complex, complex]:
    """Return sinh(y) / y and cosh(y) for |y| < 0.1."""
    q = y * y
    sinhc = 1 + q * (1 / 6 + q * (1 / 120 + q * (1 / 5040 + q * (1 / 362880))))
    return sinhc, 1 + q * (1 / 2 + q * (1 / 24 + q * (1 / 720 + q * (1 / 40320 + q * (1 / 3628800)))))


@kernel
def _sinh_cosh(x: complex, g: complex) -> tuple[complex, complex]:
    """Return sinh(g x) / g and cosh(g x)."""
    if g == 0:
        return x, 1 + 0j
    y = g * x
    if squared(y) < 0.01:
        sinhc, cosh = _series(y)
        return x * sinhc, cosh
    rising = np.exp(min(max(y.real, -_FLAT), _FLAT)) * complex(np.cos(y.imag), np.sin(y.imag))
    falling = inverse(rising)
    return (rising - falling) * (0.5 * inverse(g)), (rising + falling) * 0.5


@separate_kernel
def shapes_of(table: np.ndarray) -> np.ndarray:
    """Return for each row A, B and zeta, where the factor is (A sinh(g x) / g + B cosh(g x)) / (the same with -B)."""
    g, shapes = table[0, G], np.zeros((len(table), 3), dtype=np.complex128)
    for row in range(1, len(table)):
        shift, even = 1j * table[row, WIDTH], table[row, EVEN]
        sinh, cosh = _sinh_cosh(shift, g)
        if even == 0:
            shapes[row, 0], shapes[row, 1], shapes[row, ZETA] = cosh, sinh, shift
            continue
        odd = table[row, ODD] * 1j * inverse(_sinh_cosh(1j, g)[0])  # the last factor is g / sin g
        shapes[row, 0], shapes[row, 1] = even * g * g * sinh + odd * cosh, even * cosh + odd * sinh
        above, below = odd + g * even, odd - g * even
        if not _ROUNDING**2 < squared(above) * (1 / squared(below)) < _ROUNDING**-2:
            shapes[row, ZETA] = _NOWHERE
        elif squared(g * even) < 1e-8 * squared(odd):
            ratio = even * inverse(odd)
            shapes[row, ZETA] = shift + ratio * (1 + g * g * ratio * ratio * (1 / 3))
        else:
            shapes[row, ZETA] = shift + logarithm(above * inverse(below)) * (0.5 * inverse(g))
    return shapes


@separate_kernel
def parents_first(links: np.ndarray) -> np.ndarray:
    """Return the linked roots in an order in which each comes after its parent."""
    order, done, count = np.empty(len(links), dtype=np.int64), np.zeros(len(links), dtype=np.bool_), 0
    for start in range(len(links)):
        first, j = count, start
        while j >= 0 and links[j, ROW] and not done[j]:
            order[count], done[j], count, j = j, True, count + 1, links[j, PARENT]
        for step in range((count - first) // 2):
            order[first + step], order[count - 1 - step] = order[count - 1 - step], order[first + step]
    return order[:count]


@shared_kernel
def place(state: RootArrays, order: np.ndarray, table: np.ndarray, shapes: np.ndarray, parts: np.ndarray) -> None:
    """Put each linked root where its link says, in the period where it is now. parts[:, j] gets its offset and gap."""
    (roots, links, gaps), g = state, table[0, G]
    for j in order:
        row, parent = links[j, ROW], links[j, PARENT]
        base = table[row, PARTNER].real * roots[parent] if parent >= 0 else 0j
        offset = table[row, CENTRE] - links[j, SIDE] * shapes[row, ZETA]
        parts[0, j] = offset + turns(roots[j] - base - offset, g) * period_of(g)
        parts[1, j] = np.exp(gaps[j].real) * complex(np.cos(gaps[j].imag), np.sin(gaps[j].imag))
        roots[j] = base + parts[0, j] + parts[1, j]


@kernel
def _beside_zero(gap: complex, side: int, zeta: complex, g: complex) -> tuple[complex, complex]:
    """Return a factor that vanishes or diverges at gap = 0, without that power of the gap, and its log's slope."""
    far, far_cosh = _sinh_cosh(gap - 2 * side * zeta, g)
    y = g * gap
    if squared(y) < 0.01:
        sinhc, slope = _series(y)[0], g * y * (1 / 3 - y * y * (1 / 45 - y * y * (2 / 945)))
    else:
        sinh, cosh = _sinh_cosh(gap, g)
        sinhc, slope = sinh * inverse(gap), cosh * inverse(sinh) - inverse(gap)
    rest = sinhc * inverse(far)
    return rest if side > 0 else inverse(rest), side * (slope - far_cosh * inverse(far))


@kernel
def loop_gap(state: RootArrays, parts: np.ndarray, table: np.ndarray, shapes: np.ndarray, factor: tuple) -> tuple:
    """Return the log of a factor's gap and the signs with which the links' gaps add up to it; NaN if they do not."""
    _, links, gaps = state
    j, m, row, side = factor
    g, signs = table[0, G], np.zeros(len(links))
    constant = side * shapes[row, ZETA] - table[row, CENTRE]
    for root, first_sign in ((j, 1.0), (m, -table[row, PARTNER].real)):
        sign = first_sign
        while root >= 0:
            signs[root] += sign
            constant += sign * parts[0, root]
            sign *= table[links[root, ROW], PARTNER].real
            root = links[root, PARENT] if links[root, ROW] else -1
    constant -= turns(constant, g) * period_of(g)
    if squared(constant) < _ROUNDING**2:
        constant = 0j
    largest = logarithm(constant).real
    for root in range(len(links)):
        if signs[root]:
            if not links[root, ROW]:
                return complex(np.nan), signs
            largest = max(largest, gaps[root].real)
    total = constant * np.exp(-largest) if constant != 0 else 0j
    for root in range(len(links)):
        if signs[root]:
            total += signs[root] * np.exp(gaps[root] - largest)
    return largest + logarithm(total), signs


@kernel
def _small_factor(state: RootArrays, parts: np.ndarray, table: np.ndarray, shapes: np.ndarray, factor: tuple) -> tuple:
    """Tell whether a factor closes a loop, and if so return what `_beside_zero` does."""
    gap = loop_gap(state, parts, table, shapes, factor)[0]
    if np.isnan(gap.real):
        return False, 0j, 0j
    ratio, slope = _beside_zero(np.exp(gap), factor[3], shapes[factor[2], ZETA], table[0, G])
    return True, ratio, slope


@shared_kernel
def _add_sources(
    state: RootArrays, parts: np.ndarray, table: np.ndarray, shapes: np.ndarray, row: int, sums: tuple
) -> None:
    """Add a row's factors of one root: a site's or an end's."""
    roots, links, _ = state
    jacobian, sides, ratios, loops, speeds = sums[0], sums[1], sums[2][0], sums[3], sums[4]
    g, power, a, b = table[0, G], table[row, POWER].real, shapes[row, 0], shapes[row, 1]
    for j in range(len(roots)):
        if links[j, ROW] == row:
            ratio, slope = _beside_zero(parts[1, j], links[j, SIDE], shapes[row, ZETA], g)
        else:
            sinh, cosh = _sinh_cosh(roots[j] - table[row, CENTRE], g)
            top, bottom, closed = a * sinh + b * cosh, a * sinh - b * cosh, False
            if links[j, ROW] and squared(top * bottom) < _LOOP**2 * squared(a * b):
                factor = j, -1, row, 1 if squared(top) < squared(bottom) else -1
                closed, ratio, slope = _small_factor(state, parts, table, shapes, factor)
                loops[row, j, j] = factor[3] if closed else 0
            if not closed:
                both = inverse(top * bottom)
                ratio, slope = top * top * both, -2 * a * b * both
        if power == 1:
            ratios[j] *= ratio
        else:
            sides[j, 0] += power * logarithm(ratio)
        jacobian[j, j] += power * slope
        sides[j, 1] -= power * slope * speeds[row]


@shared_kernel
def _add_pairs(
    state: RootArrays, parts: np.ndarray, table: np.ndarray, shapes: np.ndarray, row: int, sums: tuple
) -> None:
    """Add a row's factors of two roots. Each stands in both their equations."""
    roots, links, _ = state
    jacobian, sides, loops, ratios, rising, falling = sums[0], sums[1], sums[3], sums[2][0], sums[2][1], sums[2][2]
    g, partner, a, b = table[0, G], table[row, PARTNER].real, shapes[row, 0], shapes[row, 1]
    half, small = 0.5 * inverse(g), _LOOP**2 * squared(a * b)
    for j in range(len(roots) if g != 0 else 0):
        rising[j] = np.exp(g * roots[j])
        falling[j] = inverse(rising[j])
    for j in range(len(roots)):
        own, product = 0j, ratios[j]
        for m in range(j):
            x = roots[j] - partner * roots[m]
            if g == 0:
                top, bottom = x + b, x - b
            else:
                if 0.01 < squared(g * x) < _FLAT**2:
                    up = rising[j] * (falling[m] if partner > 0 else rising[m])
                    down = falling[j] * (rising[m] if partner > 0 else falling[m])
                    sinh, cosh = (up - down) * half, (up + down) * 0.5
                else:
                    sinh, cosh = _sinh_cosh(x, g)
                top, bottom = a * sinh + b * cosh, a * sinh - b * cosh
            tight = True
            if links[j, PARENT] == m and links[j, ROW] == row:
                ratio, slope = _beside_zero(parts[1, j], links[j, SIDE], shapes[row, ZETA], g)
            elif links[m, PARENT] == j and links[m, ROW] == row:
                ratio, slope = _beside_zero(parts[1, m], links[m, SIDE], shapes[row, ZETA], g)
                ratio = inverse(ratio) if partner > 0 else ratio
            elif squared(top * bottom) < small:
                factor = j, m, row, 1 if squared(top) < squared(bottom) else -1
                tight, ratio, slope = _small_factor(state, parts, table, shapes, factor)
                loops[row, j, m] = factor[3] if tight else 0
            else:
                tight = False
            if tight:
                reciprocal = inverse(ratio)
            else:
                both = inverse(top * bottom)
                ratio, reciprocal, slope = top * top * both, bottom * bottom * both, -2 * a * b * both
            jacobian[j, m] -= partner * slope
            jacobian[m, j] = jacobian[j, m]
            jacobian[m, m] += slope
            own += slope
            product *= ratio
            ratios[m] *= reciprocal if partner > 0 else ratio
            if not 1e-100 < squared(product) < 1e100:
                sides[j, 0], product = sides[j, 0] + logarithm(product), 1.0
            if not 1e-100 < squared(ratios[m]) < 1e100:
                sides[m, 0], ratios[m] = sides[m, 0] + logarithm(ratios[m]), 1.0
        jacobian[j, j] += own
        ratios[j] = product


@shared_kernel
def _to_gaps(state: RootArrays, order: np.ndarray, parts: np.ndarray, table: np.ndarray, sums: tuple) -> None:
    """Add each linked root's equation to its parent's, change to the unknowns, and put in the gaps' own factors."""
    _, links, gaps = state
    jacobian, sides = sums[0], sums[1]
    for j in order[::-1]:
        parent, sign = links[j, PARENT], table[links[j, ROW], PARTNER].real
        if parent >= 0:
            sides[parent, 0] += sign * sides[j, 0]
            sides[parent, 1] += sign * sides[j, 1]
            for m in range(len(links)):
                jacobian[parent, m] += sign * jacobian[j, m]
    for m in range(len(links)):
        for j in order[::-1]:
            if links[j, PARENT] >= 0:
                jacobian[m, links[j, PARENT]] += table[links[j, ROW], PARTNER].real * jacobian[m, j]
            jacobian[m, j] *= parts[1, j]
    for j in order:
        power = links[j, SIDE] * table[links[j, ROW], POWER].real
        sides[j, 0] += power * gaps[j]
        jacobian[j, j] += power


@kernel
def _add_loop(
    state: RootArrays,
    parts: np.ndarray,
    table: np.ndarray,
    shapes: np.ndarray,
    factor: tuple,
    sums: tuple,
    firm: np.ndarray,
) -> None:
    """Add the gap of a factor that closes a loop to the equations of the loop's links."""
    (gap, signs), gaps, (jacobian, sides, _, _, speeds) = loop_gap(state, parts, table, shapes, factor), state[2], sums
    power = factor[3] * table[factor[2], POWER].real
    for j in range(len(gaps)):
        if not signs[j]:
            continue
        sides[j, 0] += power * signs[j] * gap
        if speeds[factor[2]] != 0:
            sides[j, 1] -= power * signs[j] * speeds[factor[2]] * np.exp(-gap)
        firm[j] |= gaps[j].real > gap.real + np.log(_LOOP)
        for m in range(len(gaps)):
            if signs[m]:
                jacobian[j, m] += power * signs[j] * signs[m] * np.exp(gaps[m] - gap)


@separate_kernel
def linearise(state: RootArrays, order: np.ndarray, table: np.ndarray, shapes: np.ndarray, speeds: np.ndarray) -> tuple:
    """Place the linked roots, and return the Gaudin matrix in the unknowns, two columns, and which rows are `firm`.

    The columns are the defects modulo 2 pi i, and their rate of change as each row's centre moves at its speed.
    A row that is not firm is linear in its own gap, so no defect of it is too large to mend.
    """
    roots, links, _ = state
    count, parts = len(roots), np.zeros((2, len(roots)), dtype=np.complex128)
    place(state, order, table, shapes, parts)
    jacobian, sides = np.zeros((count, count), dtype=np.complex128), np.zeros((count, 2), dtype=np.complex128)
    products = np.ones((3, count), dtype=np.complex128)  # each root's factors, and exp(±g u)
    loops = np.zeros((len(table), count, count), dtype=np.int8)  # [row, j, partner or j]: the side that closes one
    sums = jacobian, sides, products, loops, speeds
    for row in range(1, len(table)):
        if table[row, PARTNER] != 0:
            _add_pairs(state, parts, table, shapes, row, sums)
        elif table[row, POWER] != 0:
            _add_sources(state, parts, table, shapes, row, sums)
    for j in range(count):
        sides[j, 0] += logarithm(products[0, j]) - 1j * table[0, TWIST]
    _to_gaps(state, order, parts, table, sums)
    firm = np.empty(count, dtype=np.bool_)
    for j in range(count):
        firm[j] = links[j, ROW] == 0
    for row in range(1, len(table)):
        for j in range(count):
            for m in range(j + 1):
                if loops[row, j, m]:
                    factor = j, m if m < j else -1, row, np.int64(loops[row, j, m])
                    _add_loop(state, parts, table, shapes, factor, sums, firm)
    for j in range(count):
        sides[j, 0] = without_whole_turns(sides[j, 0])
    return jacobian, sides, firm
