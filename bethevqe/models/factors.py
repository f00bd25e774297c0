"""The Bethe equations as data: a table of factors.

The equation of the root u_j is

    prod_rows prod_l (F(x) / -F(-x))^power = exp(i twist),        F(x) = even ch(x + i width) + odd sh(x + i width)

A row without a `partner` has the one factor x = u_j. The others have x = u_j - partner u_l for each l != j; if
such a row is even, its sign is +.
"""

from typing import Any, NamedTuple


class Factor(NamedTuple):
    """One row. With the defaults it is (sh(u + i width) / sh(u - i width))^power."""

    width: float
    power: int = 1
    partner: int = 0  # 0, 1 or -1
    even: Any = 0
    odd: Any = 1
    levels: tuple[int, int] | None = None  # in a nested ansatz, that of u_j and that of its partners


def singular_string(spin: float) -> list[complex]:
    """Return is, i(s-1), ..., -is: the roots that make a solution singular."""
    return [1j * (spin - m) for m in range(int(2 * spin) + 1)]


def without_singular_string(factors: list[Factor]) -> list[Factor]:
    """Return the table of a singular solution's other roots. One site of a ring acts as if its spin were -s - 1."""
    sites, *others = factors
    return [sites._replace(power=sites.power - 1), Factor(-sites.width - 1), *others]
