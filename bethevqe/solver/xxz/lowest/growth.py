"""The low configurations of an open chain in strong fields, grown from those of a short chain.

The boundary term f(m) of a spin above 1/2 has poles as a function of the field. When the field passes one, the energy
of a magnon that is bound to that end jumps from far below zero to far above. The lowest state then comes from a state
of the chain without fields that is highly excited there, in two ways:

- Its sea of 2s-strings is shifted: all their riggings are r > 0, so the first r quantum numbers are unoccupied.
- It is an SU(2) descendant: its configuration has fewer than k roots. The others are at infinity without fields, and
  become finite as the fields are switched on.

Which of these happens is mostly decided near the ends, so a short chain shows it, and there every configuration can be
followed. Two more sites and one more string of length 2s leave all vacancies

    P(L) = n min(L, 2s) - 2 sum_strings min(L, length)

as they are, so a configuration carries over to a longer chain by repeating a string of its sea. Far from S^z = 0 the
lowest state's configuration also changes with the length; dilution.py finds those.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from bethevqe.hilbert.sector import Sector
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.progress import task
from bethevqe.solver.xxz.lowest.landscape import Landscape
from bethevqe.solver.xxz.lowest.moves import fitted
from bethevqe.solver.xxz.name_rules import all_names, tracked_roots
from bethevqe.solver.xxz.rough_roots import RoughSolver
from bethevqe.solver.xxz.strings.configurations import Riggings

_NEAR_A_POLE = 0.5  # of the field at the first pole. Below it, the denominators of the boundary term stay above half
LISTED = 200  # configurations of the shortest chain, at most; following them all takes about a second
_LISTED_SITES = 8  # and its sites, where so few magnons would allow more
_SEAS_SITES = 12  # up to which all shifted seas are tried too; the shortest chain has no room for some of them
_RATIO = 1.5  # of each length to the one before; the order of the low levels changes little over that
_KEPT_FOR_EACH = 2  # configurations that are grown, for each level asked for
_SPARE = 4  # and so many more, since the first few change their order most
_EXPLORED_SPARE = 1  # configurations past those asked for whose neighbours are followed on a shorter chain


class Size(NamedTuple):
    """A chain's sites, and the magnons that its paths carry: k, or for k > s n the 2sn - k of the flipped chain."""

    sites: int
    magnons: int


def field_over_pole(chain: XXZ) -> float:
    """Return the most that a field reaches on the path to a chain, in units of the boundary term's first pole.

    The first pole is at |B| t = 1, with t = tan(g x) / sin g and x = s - 1/2. The fields are switched on at delta = 1,
    where t = x, and t falls as delta grows. Spin 1/2 has no pole.
    """
    x = float(chain.spin) - 0.5
    slope = x
    if x and chain.delta < 1:
        g = math.acos(chain.delta)
        slope = math.tan(g * x) / math.sin(g)
    return slope * max(map(abs, chain.fields or (0,)))


def comes_near_a_pole(chain: XXZ) -> bool:
    """Tell whether the path to a chain takes a field near a pole of the boundary term, or past one."""
    return field_over_pole(chain) > _NEAR_A_POLE


def _shrunk(size: Size, whole: Size, two_s: int) -> Size | None:
    """Take away one site, or two sites and one string of the sea, whichever keeps the density of the `whole`."""
    emptier = Size(size.sites - 2, size.magnons - two_s)
    denser = Size(size.sites - 1, size.magnons)
    has_room = 2 * denser.magnons < two_s * denser.sites
    too_dilute = size.magnons * whole.sites < whole.magnons * size.sites
    keeps_bound_strings = emptier.magnons >= 2 * two_s  # one for each end
    if has_room and (too_dilute or not keeps_bound_strings):
        return denser
    if emptier.sites >= 2 and emptier.magnons > 0:
        return emptier
    return None


def ladder(chain: XXZ, magnons: int) -> list[Size]:
    """Return the sizes on the way to a sector, which is the last. The first is short enough to be listed."""
    two_s = chain.levels - 1
    whole = Size(chain.sites, tracked_roots(chain, magnons))
    sizes = [whole]
    while sizes[-1].sites > _LISTED_SITES or Sector(*sizes[-1], chain.spin).dimension > LISTED:
        shorter = _shrunk(sizes[-1], whole, two_s)
        if shorter is None:
            break
        sizes.append(shorter)
    rungs = [sizes.pop()]
    for size in reversed(sizes):
        if size == whole or _RATIO * rungs[-1].sites <= size.sites < whole.sites - 2:
            rungs.append(size)
    return rungs


def _grown(chain: XXZ, riggings: Riggings, more_magnons: int) -> Iterator[Riggings]:
    """Yield what a shorter chain's configuration may be on this one, which has so many magnons more."""
    two_s = chain.levels - 1
    sea = {rigging for length, rigging in riggings if length == two_s}
    # Without a sea to copy, try every shift. On short chains the lowest sea was seen to be shifted by up to 2s.
    for rigging in sorted(sea) or range(two_s + 1):
        yield from fitted(chain, riggings + ((two_s, rigging),) * (more_magnons // two_s))


def shifted_seas(chain: XXZ, magnons: int) -> Iterator[Riggings]:
    """Yield each sea with all riggings equal to one of 0..2s, that lacks up to 2s of the `magnons` for each end."""
    two_s = chain.levels - 1
    for own in range(max(magnons - 2 * two_s, 0), magnons + 1):
        strings, rest = divmod(own, two_s)
        for shift in range(two_s + 1):
            yield from fitted(chain, [(two_s, shift)] * strings + [(rest, 0)])


def solver_of(chain: XXZ, size: Size, flipped: bool) -> RoughSolver:
    """Return the solver for a chain of another size with the same couplings. If `flipped`, its k is above s n."""
    shorter = XXZ(size.sites, chain.spin, delta=chain.delta, fields=chain.fields)
    magnons = shorter.most_magnons - size.magnons if flipped else size.magnons
    return RoughSolver(shorter, magnons)


def grown_configurations(chain: XXZ, magnons: int, count: int) -> list[Riggings]:
    """Return configurations that are likely to be an open antiferromagnet's `count` lowest, or near, best first."""
    flipped = magnons > chain.spin * chain.sites
    kept = _KEPT_FOR_EACH * count + _SPARE
    sizes = ladder(chain, magnons)
    shortest = solver_of(chain, sizes[0], flipped)
    configurations = list(all_names(shortest.chain, shortest.magnons))
    with task("candidates followed on shorter chains") as advance:
        for size, longer in itertools.pairwise(sizes):
            landscape = Landscape(solver_of(chain, size, flipped))
            landscape.advance = advance
            landscape.follow(configurations)
            landscape.check(configurations[:kept])
            if size.sites <= _SEAS_SITES:
                landscape.follow(shifted_seas(landscape.solver.chain, size.magnons))
            landscape.descend(count + _EXPLORED_SPARE)
            longer_chain = solver_of(chain, longer, flipped).chain
            configurations = [
                grown
                for riggings in landscape.lowest(kept)
                for grown in _grown(longer_chain, riggings, longer.magnons - size.magnons)
            ]
    return configurations
