"""The Bethe equations as data: a table of factors.

With delta = cos g, write sh(x) = sinh(g x) / sin g and ch(x) = cosh(g x). At delta = 1 they are x and 1. The equation
of the root u_j is

    prod_rows prod_x (F(x) / (sign F(-x)))^power = exp(i twist),     F(x) = even ch(x + i width) + odd sh(x + i width)

- A row without a `partner` has the one factor x = u_j. Any other has x = u_j - partner u_l for each l != j.
- The sign is +1 in a row that has a partner and whose `even` is not 0. In every other row it is -1. So the default row
  is sh(x + i width) / sh(x - i width), and one with a partner, even=1 and odd=0 is ch(x + i width) / ch(x - i width).
- In a nested ansatz each root has a level, from 1 up, and the roots are listed level by level. A row with
  `levels` = (a, b) stands only in the equations of the level a, and takes its partners from the level b; without a
  partner, b is not read. A row without `levels` stands in every equation, and takes all other roots as partners.
- The twist is the chain's `level_twists` for the level of u_j.

The first row should be that of the sites. The evaluators in flint and in NumPy compute every such table. The compiled
one, which the tracker uses, refuses a row with `levels` and a first row with a partner (see equations/table.py).
"""

from fractions import Fraction
from numbers import Integral, Real
from typing import NamedTuple

import flint

from bethevqe.errors import NotSupported


class Factor(NamedTuple):
    """One row of the table. With the defaults it is (sh(u + i width) / sh(u - i width))^power."""

    width: float
    power: int = 1  # any whole number
    partner: int = 0  # 0, 1 or -1
    even: complex | flint.acb = 0  # flint's number, where a double would not hold all its digits
    odd: complex | flint.acb = 1
    levels: tuple[int, int] | None = None

    @property
    def has_even_part(self) -> bool:
        """Whether `even` is not 0."""
        return complex(self.even) != 0

    def refusal(self, reason: str) -> NotSupported:
        """Return the error by which an evaluator refuses this row."""
        return NotSupported(f"the Bethe equations cannot be evaluated with the row {self}: {reason}")

    def require_defined(self) -> None:
        """Refuse a row to which the formula of this module gives no meaning."""
        if not isinstance(self.width, Real):
            raise self.refusal("its width must be a real number")
        if not isinstance(self.power, Integral):
            raise self.refusal("its power must be an int")
        if self.partner not in (0, 1, -1):
            raise self.refusal("its partner must be 0, 1 or -1")
        if not self.has_even_part and complex(self.odd) == 0:
            raise self.refusal("even and odd cannot both be 0")
        if self.levels is not None and (len(self.levels) != 2 or self.levels[0] < 1):
            raise self.refusal("its levels must be two numbers, counted from 1: that of a root and of its partners")


def singular_string(spin: float | Fraction) -> list[complex]:
    """Return is, i(s-1), ..., -is: the roots that make a solution singular."""
    return [1j * (spin - m) for m in range(int(2 * spin) + 1)]


def without_singular_string(factors: list[Factor]) -> list[Factor]:
    """Return the table of a singular solution's other roots, on a ring whose first row is that of the sites.

    To those roots, the string and one site of spin s together act as a site of spin -s - 1.
    """
    sites, *others = factors
    return [sites._replace(power=sites.power - 1), Factor(-sites.width - 1), *others]
