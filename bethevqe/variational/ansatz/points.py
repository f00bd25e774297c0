"""A point of the ansatz: its roots, in coordinates in which tight, long and singular strings are ordinary.

The difficulty. Take two roots that nearly form a string, with the gap u_1 - u_2 - i. Their state is

    (the two magnons bound together) + (gap / w) (the two magnons far apart).

The scale w, which scales.py computes, falls exponentially with the length of the chain and may be 1e-500. So the state
changes completely while u_2 moves by w. No optimiser finds so narrow a valley, and doubles cannot even hold its floor.

The way out. Where w is small, u_2 is *linked* to u_1, and the optimiser varies

    u_1    and    c = gap / w

in place of u_1 and u_2. A step in u_1 moves the whole string at a fixed c. A step in c changes the state linearly, and
by about as much as c. An exact string has c = 0. A longer string has a link for each gap, and a root that the right end
of an open chain binds is linked to that end in the same way. In a nested ansatz only the first level has links, since
the state is a polynomial of low degree in the other roots.

A `Point` holds each gap as its logarithm, and that is the gap's true value. Its `roots` are rounded to doubles, and may
show nothing of the gap. A point without links is just its roots. linking.py decides which links a point has.
"""

import dataclasses
import functools
import math
from dataclasses import dataclass

import flint
import mpmath
import numpy as np

from bethevqe.io.numbers import to_mpc
from bethevqe.models.base import Chain
from bethevqe.runtime.arithmetic import precision
from bethevqe.solver.decimals import rounded
from bethevqe.solver.matching import closest_pair
from bethevqe.states.waves import END, LOG_OF_ZERO, LogGaps, log_or_zero
from bethevqe.variational.ansatz.scales import log_round_trips
from bethevqe.variational.ansatz.strings import Link, Pair

_LARGEST_LOG = 700  # whose exponential is still a double

# Roots keep a least distance x from the poles ±is, where singular solutions lie. There w is about x^n.
_SMALLEST_SCALE_DECADES = 250  # the state's plane-wave form (states/waves.py) holds x^n as a double, so x^n > 1e-250
_LEAST_POLE_DISTANCE = 1e-11  # x must also be well above the rounding of a root
_POLE_DISTANCE_IN_SPACINGS = 0.01  # but at most this share of the distance between solutions, 1 / n

# The step of a difference quotient. It must be short beside the distance of the two closest roots.
_STEPS_BETWEEN_ROOTS = 30
_SHORTEST_DIFFERENCE = 1e-9  # below this, rounding takes more than half of the quotient's digits
_LONGEST_DIFFERENCE = 1e-5  # about the cube root of rounding, at which a central difference is best
_LINK_DIFFERENCE_FACTOR = 3  # the state is linear in c, so a longer step loses nothing and rounds less

# The digits of `precise_roots`.
_GAP_DIGITS = 20  # that are kept of the smallest gap, a few more than its logarithm holds
_LOG_ROUNDING = -37  # log(1e-16): a smaller c does not change the state in doubles
_LEAST_LOG_GAP = LOG_OF_ZERO / 100  # bounds the digits, at about 4000, where w itself vanishes


@dataclass(frozen=True, eq=False)
class Point:
    """Roots, some of which may be linked. There is one complex coordinate in the place of each root.

    Attributes:
        chain: The chain.
        roots: The roots u, in doubles.
        links: The gaps that are coordinates, in an order in which every link's parent is placed before it.
        log_gaps: The logarithm of each link's gap, by its pair. It is LOG_OF_ZERO for an exact string.
        string_pairs: All neighbours in strings, linked or not. The scales depend on them.
        tight: The linked roots whose state would cancel in doubles, and which `StateBuilder.tight_amplitudes` takes.
    """

    chain: Chain
    roots: np.ndarray
    links: tuple[Link, ...] = ()
    log_gaps: LogGaps = dataclasses.field(default_factory=dict)
    string_pairs: tuple[Pair, ...] = ()
    tight: tuple[int, ...] = ()

    # From roots and gaps to coordinates.

    @functools.cached_property
    def _log_round_trips(self) -> list[complex]:
        return log_round_trips(self.chain, self.roots, self.string_pairs)

    def log_scale(self, link: Link) -> complex:
        """Return log w for a link."""
        return link.sign * complex(sum(self._log_round_trips[j] for j in link.side))

    def _scale_size(self, link: Link) -> float:
        """Return |w|, which may underflow to 0."""
        return math.exp(min(self.log_scale(link).real, _LARGEST_LOG))

    def scaled_gap(self, link: Link) -> complex:
        """Return a link's coordinate c = gap / w."""
        return complex(np.exp(self.log_gaps[link.pair] - self.log_scale(link)))

    def coordinates(self) -> np.ndarray:
        """Return each free root, and in the place of each linked one its c."""
        coordinates = self.roots.copy()
        for link in self.links:
            coordinates[link.placed] = self.scaled_gap(link)
        return coordinates

    @property
    def has_exact_strings(self) -> bool:
        """Whether it has links, and all their gaps are 0."""
        return bool(self.links) and all(log_gap.real < LOG_OF_ZERO / 2 for log_gap in self.log_gaps.values())

    # Moving.

    def moved(self, step: np.ndarray) -> "Point":
        """Return the point whose coordinates are larger by `step`."""
        if not self.links:
            return Point(self.chain, self.roots + step)

        # The free roots move first, and carry their strings along. That changes the scales w.
        carried = self.with_roots_and_gaps(self.roots + step, self.log_gaps).off_the_poles()
        # Each gap is then its new c times its new w.
        log_gaps = {}
        for link in self.links:
            scaled_gap = self.scaled_gap(link) + step[link.placed]
            log_gaps[link.pair] = complex(log_or_zero(scaled_gap)) + carried.log_scale(link)
        return carried.with_roots_and_gaps(carried.roots, log_gaps)

    def with_roots_and_gaps(self, roots: np.ndarray, log_gaps: LogGaps) -> "Point":
        """Return a point with the same links. Of `roots` only the free ones count; the gaps place the others."""
        roots = roots.copy()
        _, at_end = self.chain.bound_roots()
        for link in self.links:
            link.place(roots, np.exp(log_gaps[link.pair]), i=1j, at_end=at_end)
        return Point(self.chain, roots, self.links, log_gaps, self.string_pairs, self.tight)

    def off_the_poles(self) -> "Point":
        """Return the point with any root at ±is moved just off it, along with the roots that are linked to it."""
        chain = self.chain
        least_distance = _least_pole_distance(chain)
        pole = 1j * float(chain.root_spin)
        distances = np.abs(chain.sh(self.roots[:, None] - np.array([pole, -pole])))
        moving = distances.min(axis=1, initial=1) < least_distance
        if not moving.any():
            return self

        linked_roots = [[j for j in pair if j != END] for pair in self.log_gaps]
        for _ in self.links:  # each pass reaches at least one link further along a string
            for pair in linked_roots:
                moving[pair] = moving[pair].any()
        return dataclasses.replace(self, roots=self.roots + 2 * least_distance * moving)

    # What a change of the coordinates means for the roots. A change of c by 1 moves a root by w.

    def step_length(self, step: np.ndarray) -> float:
        """Return the most that a step moves a root, to first order. A free root past |u| = 1 counts in proportion."""
        moves = np.abs(step) / np.maximum(1, np.abs(self.roots))
        for link in self.links:
            moves[link.placed] = abs(step[link.placed] * self._scale_size(link))
        return float(moves.max(initial=0))

    def root_errors(self, coordinate_errors: np.ndarray) -> np.ndarray:
        """Return the roots' errors. That of a linked root is its parent's, plus |w| times that of its c."""
        errors = coordinate_errors.copy()
        for link in self.links:
            errors[link.placed] *= self._scale_size(link)
            if link.parent != END:
                errors[link.placed] += errors[link.parent]
        return errors

    def difference_steps(self) -> np.ndarray:
        """Return for each coordinate a step over which the state is linear, for its derivative by differences."""
        step = np.clip(closest_pair(self.roots) / _STEPS_BETWEEN_ROOTS, _SHORTEST_DIFFERENCE, _LONGEST_DIFFERENCE)
        steps = np.full(len(self.roots), step)
        for link in self.links:
            steps[link.placed] *= _LINK_DIFFERENCE_FACTOR * max(1, abs(self.scaled_gap(link)))
        return steps

    # What is read from a point.

    def momentum(self) -> float:
        """Return the q in sum_j p_j = (2 pi q + k twist) / n. Off shell it is no whole number."""
        chain = self.chain
        u = np.array(chain.carrying(self.roots))
        shift = 1j * float(chain.root_spin)
        with np.errstate(all="ignore"):
            total = np.angle(chain.sh(u + shift) / chain.sh(u - shift)).sum()
        return (total * chain.sites - chain.twist_phase(len(self.roots))) / (2 * np.pi)

    @property
    def digits(self) -> int:
        """The decimal digits that hold the roots with their gaps."""
        log_smallest = 0.0
        for link in self.links:
            log_negligible = self.log_scale(link).real + _LOG_ROUNDING
            log_smallest = min(max(self.log_gaps[link.pair].real, log_negligible), log_smallest)
        return _GAP_DIGITS - math.floor(max(log_smallest, _LEAST_LOG_GAP) / math.log(10))

    def precise_roots(self) -> tuple[mpmath.mpc, ...] | None:
        """Return the roots with the digits that their gaps need; None if there are no links, and doubles hold them."""
        if not self.links:
            return None
        digits = self.digits
        with precision(digits):
            # A root that is exactly a double would be written with too few digits. So all move in their last ones.
            padding = flint.acb(1, 1) / 10 ** (digits - 3)
            roots = [u + padding for u in self.roots.tolist()]
            _, at_end = self.chain.bound_roots(precise=True)
            for link in self.links:
                gap = flint.acb(complex(self.log_gaps[link.pair])).exp()
                link.place(roots, gap, i=flint.acb(0, 1), at_end=at_end)
            return tuple(to_mpc(rounded(u.real, digits), rounded(u.imag, digits)) for u in roots)


def _least_pole_distance(chain: Chain) -> float:
    """Return how near to ±is a root may lie."""
    sites_passed = 2 * chain.sites if chain.has_ends else chain.sites
    within_doubles = 10 ** (-_SMALLEST_SCALE_DECADES / sites_passed)
    return min(max(_LEAST_POLE_DISTANCE, within_doubles), _POLE_DISTANCE_IN_SPACINGS / chain.sites)
