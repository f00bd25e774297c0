"""The Casoratian of polynomials in flint's numbers, and the roots that are its zeros. wronskian.py says why."""

import itertools
from collections.abc import Sequence

import flint

from bethevqe.runtime.arithmetic import polynomial_zeros

_ZEROS_SPARE_DIGITS = 15  # of the working precision, which the zeros of a Casoratian are not asked for


def shifted_rows(polynomials: Sequence[flint.acb_poly], twists: Sequence[flint.acb]) -> list[list[flint.acb_poly]]:
    """Return the matrix exp(-i twist_a s_b) q_a(u + i s_b)."""
    size = len(polynomials)
    shifts = [flint.acb(0, (size - 1) / 2 - b) for b in range(size)]
    return [
        [polynomial(flint.acb_poly([shift, 1])) * (-shift * twist).exp() for shift in shifts]
        for polynomial, twist in zip(polynomials, twists, strict=True)
    ]


def determinant(rows: Sequence[Sequence[flint.acb_poly]]) -> flint.acb_poly:
    """Return the determinant of a matrix of polynomials, without dividing: by the minors of more and more rows."""
    minors: dict[tuple[int, ...], flint.acb_poly] = {(b,): entry for b, entry in enumerate(rows[0])}
    for a, row in enumerate(rows[1:], 1):
        larger_minors = {}
        for columns in itertools.combinations(range(len(rows)), a + 1):
            minor = flint.acb_poly()
            for place, b in enumerate(columns):
                term = row[b] * minors[columns[:place] + columns[place + 1 :]]
                if (a + place) % 2:
                    minor -= term
                else:
                    minor += term
            larger_minors[columns] = minor
        minors = larger_minors
    return minors[tuple(range(len(rows)))]


def casoratian(polynomials: Sequence[flint.acb_poly], twists: Sequence[flint.acb]) -> flint.acb_poly:
    """Return det_ab exp(-i twist_a s_b) q_a(u + i s_b)."""
    return determinant(shifted_rows(polynomials, twists))


def level_roots(
    polynomials: Sequence[flint.acb_poly], twists: Sequence[flint.acb], counts: Sequence[int]
) -> list[flint.acb]:
    """Return the roots of the levels 1, 2, ..., which have these counts."""
    roots = []
    for level, count in enumerate(counts, 1):
        if count:
            baxter_q = casoratian(polynomials[level:], twists[level:])
            coefficients = [baxter_q[j] for j in range(count + 1)]  # the higher ones cancel, but for rounding
            roots += polynomial_zeros(coefficients, flint.ctx.dps - _ZEROS_SPARE_DIGITS)
    return roots
