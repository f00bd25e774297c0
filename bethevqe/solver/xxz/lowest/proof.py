"""The proof that some solutions are the lowest, by comparing them with the levels of Lanczos."""

import enum
import functools
from collections.abc import Sequence

from bethevqe.errors import TooLarge
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.attempts import log_failure
from bethevqe.solver.comparing import SAME_LEVEL
from bethevqe.solver.solution import Solution

# D n up to which Lanczos checks the order. The search is surest on the XXX ring, and is checked further elsewhere.
LANCZOS_WORK_ON_XXX_RING = 5_000_000
LANCZOS_WORK = 25_000_000
_SHARE_IF_KNOWN = 20  # that is divided by this where the lowest configuration is known, and takes milliseconds
_LARGEST_SITE_DIMENSION = 21  # on the XXX ring; the bond matrix of a higher spin alone takes longer than the search
# Solutions this near above the last are compared too. It covers `level_tolerance` up to the largest couplings.
_TIE = 1e3 * SAME_LEVEL


class Proof(enum.Enum):
    """What Lanczos says of a list."""

    HOLDS = enum.auto()
    FAILS = enum.auto()  # a level is missing, or is listed too often
    OUT_OF_REACH = enum.auto()


def momenta_to_prove(chain: XXZ, magnons: int, momentum: int | None) -> tuple[int | None, ...]:
    """Return the momenta that a proof must cover. On the XXX ring the search finds mirror images in pairs."""
    if momentum is not None or chain.has_ends:
        return (momentum,)
    if chain.is_xxx_ring:
        return tuple(q for q in range(chain.sites) if q <= chain.mirrored_momentum(magnons, q))
    return tuple(range(chain.sites))


def lanczos_reaches(chain: XXZ, magnons: int, *, known: bool = False) -> bool:
    """Tell whether Lanczos checks the order in a sector. It does in fewer if the lowest configuration is `known`."""
    if chain.is_xxx_ring and chain.levels > _LARGEST_SITE_DIMENSION:
        return False
    work = chain.sector(magnons).dimension * chain.sites
    if known:
        work *= _SHARE_IF_KNOWN
    return work <= (LANCZOS_WORK_ON_XXX_RING if chain.is_xxx_ring else LANCZOS_WORK)


@functools.lru_cache(maxsize=256)
def _are_the_levels(
    chain: XXZ, magnons: int, found: tuple[tuple[float, int | None], ...], momentum: int | None, count: int
) -> bool:
    """Tell whether Lanczos finds exactly these (energy, momentum) lowest."""
    from bethevqe.solver.xxz.exact_levels import compared_levels

    comparison = compared_levels(chain, magnons, found, momenta_to_prove(chain, magnons, momentum), count)
    return not comparison.missing and not comparison.surplus


def prove_lowest(
    chain: XXZ, solutions: Sequence[Solution], count: int, momentum: int | None, *, known: bool = False
) -> Proof:
    """Check that the first `count` of these solutions are the lowest of their sector, or of one momentum."""
    if not solutions:
        return Proof.OUT_OF_REACH
    magnons = len(solutions[0].roots)
    if not lanczos_reaches(chain, magnons, known=known):
        return Proof.OUT_OF_REACH
    top = solutions[:count][-1].float_energy + _TIE
    found = tuple((each.float_energy, each.momentum) for each in solutions if each.energy <= top)
    try:
        holds = _are_the_levels(chain, magnons, found, momentum, count)
    except TooLarge as error:
        log_failure("checking the order by Lanczos", error)
        return Proof.OUT_OF_REACH
    return Proof.HOLDS if holds else Proof.FAILS
