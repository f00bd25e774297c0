"""The string content of a state, and the contents next to it."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from bethevqe.models.couplings import Shift
from bethevqe.models.xxz import XXZ

ROUNDED_ZERO = 1e-12  # a sine or a cosine below this vanishes, as at a root of unity

# The step to regular couplings. The error of a weight that is extrapolated from there grows as its square, and the
# rounding of a nearly complete string grows as its inverse.
_STEP = 2e-4
_STEPS_SHRINK_WITHIN = 0.01  # of delta = ±1, in proportion to the distance, so that no step crosses that point
_DELTA_PER_TWIST = 30  # the ratio of the two steps where 0 < |delta| < 1


class StringKind(NamedTuple):
    """A kind of string. An outer one has Takahashi's negative parity, or lies beyond all others; see centres.py."""

    length: int
    is_outer: bool


StringContent = tuple[tuple[StringKind, int], ...]  # each kind with its count, sorted


def string_content(counts: Counter[StringKind]) -> StringContent:
    """Return the content that has so many strings of each kind."""
    return tuple(sorted((kind, count) for kind, count in counts.items() if count > 0))


def step_beside(chain: XXZ, steps: int = 1) -> Shift:
    """Return so many small steps to couplings where all is regular. Free fermions need the twist alone.

    At other roots of unity, the step of delta fixes the centre of a complete string. A twist would move that, so it is
    much less, and none where states stand for their mirror images.
    """
    if not 0 < abs(chain.delta) < 1:
        return 0, steps * _STEP, 0, 0
    delta_step = -_STEP * min(1, (1 / _STEPS_SHRINK_WITHIN) * (1 - abs(chain.delta)))
    needs_twist = chain.principal_twist or chain.sites % 2
    twist_step = _STEP / _DELTA_PER_TWIST if needs_twist else 0
    return steps * delta_step, steps * twist_step, 0, 0


def g_squared_beside(chain: XXZ, steps: int) -> float:
    """Return g^2, where delta = cos g, at so many steps beside the chain's couplings."""
    delta = chain.delta + step_beside(chain, steps)[0]
    if delta <= 1:
        return math.acos(delta) ** 2
    return -(math.acosh(delta) ** 2)


def _bound_kinds(chain: XXZ, length: int) -> list[StringKind]:
    """Return the kinds of this length that are bound.

    For |delta| < 1 that is Takahashi and Suzuki's condition: v sin(g j) sin(g (length - j)) > 0 for 0 < j < length,
    where the parity v is -1 for an outer kind.
    """
    inner = StringKind(length, is_outer=False)
    outer = StringKind(length, is_outer=True)
    g_squared = g_squared_beside(chain, 1)
    if g_squared <= 0:
        # With SU(2) symmetry the outer root is at infinity, and the state is a descendant.
        return [inner, outer] if length == 1 and not chain.su2 else [inner]
    g = g_squared**0.5
    products = [math.sin(g * j) * math.sin(g * (length - j)) for j in range(1, length)]
    parities = {inner: 1, outer: -1}
    return [kind for kind, parity in parities.items() if all(parity * each > ROUNDED_ZERO for each in products)]


def _replaced(content: StringContent, old: StringKind | None, new: StringKind | None) -> StringContent:
    """Return a content with one string in place of another. None stands for no string."""
    counts = Counter(dict(content))
    if old is not None:
        counts[old] -= 1
    if new is not None:
        counts[new] += 1
    return string_content(counts)


def _with_root_added(chain: XXZ, content: StringContent) -> Iterator[StringContent]:
    for kind, _ in content:
        for longer in _bound_kinds(chain, kind.length + 1):
            yield _replaced(content, kind, longer)
    for single in _bound_kinds(chain, 1):
        yield _replaced(content, None, single)


def _with_root_removed(chain: XXZ, content: StringContent) -> Iterator[StringContent]:
    for kind, _ in content:
        if kind.length == 1:
            yield _replaced(content, kind, None)
            continue
        for shorter in _bound_kinds(chain, kind.length - 1):
            yield _replaced(content, kind, shorter)


def neighbouring_contents(chain: XXZ, content: StringContent, more_roots: int) -> Iterator[StringContent]:
    """Yield the contents with one root more (1), one less (-1), or one moved to another string (0). Some may repeat."""
    if more_roots > 0:
        yield from _with_root_added(chain, content)
    elif more_roots < 0:
        yield from _with_root_removed(chain, content)
    else:
        for fewer in _with_root_removed(chain, content):
            yield from _with_root_added(chain, fewer)
