"""Roots in coordinates in which tight, long and singular strings are ordinary points.

A string's state is its bound part plus gap / w times an unbound part, where the scale w may be 1e-500: it is
the ratio of the two parts' waves at the far end of the chain. So where w is small, a root is *linked* to its
neighbour, or to the right end, and its coordinate is c = gap / w. An exact string has c = 0. In a nested ansatz
this concerns the first level, since the state is a polynomial of low degree in the other roots.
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
from bethevqe.states.waves import END, ZERO, LogGaps, log_or_zero, wave_logs
from bethevqe.variational.ansatz.strings import Link

_SMALLEST_SCALE = 250  # decades; a sum of waves holds its factors in doubles
_AJAR = -40  # the logarithm of a coordinate c that is as good as 0


@dataclass(frozen=True, eq=False)
class Point:
    """Roots, and the logarithms of their links' gaps. Each root stands for one coordinate."""

    chain: Chain
    roots: np.ndarray
    links: tuple[Link, ...] = ()
    log_gaps: LogGaps = dataclasses.field(default_factory=dict)
    neighbours: tuple[tuple[int, int], ...] = ()  # all pairs in a string, linked or not
    tight: tuple[int, ...] = ()  # the linked roots whose amplitudes must be summed as waves

    @functools.cached_property
    @np.errstate(all="ignore")
    def _logarithms(self) -> list[complex]:
        """Return for each root the logarithm of its share in a scale w, without the gaps to its neighbours."""
        chain, roots, shift = self.chain, np.array(self.chain.carrying(self.roots)), 1j * float(self.chain.root_spin)
        differences, turns = roots[:, None] - roots, np.log(chain.sh(roots - shift) / chain.sh(roots + shift))
        raised = chain.sh(differences + 1j)
        for upper, lower in self.neighbours:
            if lower != END:
                raised[lower, upper] = -1
        pairs, own = -raised / raised.T, chain.sites * turns
        if chain.has_ends:
            ends = chain.right_end(roots)
            ends[[upper for upper, lower in self.neighbours if lower == END]] = 1
            pairs *= chain.sh(roots[:, None] + roots + 1j) / chain.sh(roots[:, None] + roots - 1j)
            own = 2 * own + np.log(chain.right_end(-roots) / ends)
        np.fill_diagonal(pairs, 1)
        return (own + np.log(pairs).sum(axis=1)).tolist()

    def log_scale(self, link: Link) -> complex:
        """Return the logarithm of a link's w."""
        return link.sign * complex(sum(self._logarithms[j] for j in link.far))

    def _scale(self, link: Link) -> float:
        return math.exp(min(self.log_scale(link).real, 700))

    def _ratio(self, link: Link) -> complex:
        """Return a link's coordinate c."""
        return complex(np.exp(self.log_gaps[link.pair] - self.log_scale(link)))

    @property
    def is_closed(self) -> bool:
        """Whether it has links, and all their gaps are 0."""
        return bool(self.links) and all(gap.real < ZERO / 2 for gap in self.log_gaps.values())

    def off_the_poles(self) -> "Point":
        """Keep the roots a hair from ±is, as far as the scales need to stay within the range of doubles."""
        chain, shift = self.chain, 1j * float(self.chain.root_spin)
        hair = min(max(1e-11, 10 ** (-_SMALLEST_SCALE / (chain.sites * (1 + chain.has_ends)))), 0.01 / chain.sites)
        near = np.abs(chain.sh(self.roots[:, None] - np.array([shift, -shift]))).min(axis=1, initial=1) < hair
        if not near.any():
            return self
        for _ in self.links:
            for pair in self.log_gaps:
                near[list(set(pair) - {END})] = near[list(set(pair) - {END})].any()
        return dataclasses.replace(self, roots=self.roots + 2 * hair * near)

    def placed(self, roots: np.ndarray, gaps: LogGaps) -> "Point":
        """Return the point with these links, in which the free roots and the gaps are the given ones."""
        roots = roots.copy()
        for link in self.links:
            (upper, lower), gap = link.pair, np.exp(gaps[link.pair])
            if lower == END:
                roots[upper] = self.chain.bound_roots()[1] + gap
            else:
                roots[link.placed] = roots[lower] + 1j + gap if link.placed == upper else roots[upper] - 1j - gap
        return Point(self.chain, roots, self.links, gaps, self.neighbours, self.tight)

    def momentum(self) -> float:
        """Return the q in sum p_j = (2 pi q + k twist) / n, which off shell is no whole number."""
        chain, shift, roots = self.chain, 1j * float(self.chain.root_spin), np.array(self.chain.carrying(self.roots))
        with np.errstate(all="ignore"):
            total = np.angle(chain.sh(roots + shift) / chain.sh(roots - shift)).sum()
        return (total * chain.sites - chain.twist_phase(len(self.roots))) / (2 * np.pi)

    def coordinates(self) -> np.ndarray:
        """Return each free root, and in the place of a linked one its c."""
        result = self.roots.copy()
        for link in self.links:
            result[link.placed] = self._ratio(link)
        return result

    def root_errors(self, errors: np.ndarray) -> np.ndarray:
        """Return the roots' errors from those of the coordinates."""
        errors = errors.copy()
        for link in self.links:
            parent = sum(link.pair) - link.placed
            errors[link.placed] = errors[link.placed] * self._scale(link) + (errors[parent] if parent != END else 0)
        return errors

    def moved(self, step: np.ndarray) -> "Point":
        """Return the point whose coordinates are larger by `step`."""
        if not self.links:
            return Point(self.chain, self.roots + step)
        carried = self.placed(self.roots + step, self.log_gaps).off_the_poles()
        gaps = {
            link.pair: complex(log_or_zero(self._ratio(link) + step[link.placed])) + carried.log_scale(link)
            for link in self.links
        }
        return carried.placed(carried.roots, gaps)

    def ajar(self) -> "Point":
        """Return the same state to within rounding, but with no factor at 0, whose logarithm has no derivative."""
        gaps = dict(self.log_gaps)
        for link in self.links:
            gaps[link.pair] = max(gaps[link.pair], self.log_scale(link) + _AJAR, key=lambda gap: gap.real)
        _, own, table = wave_logs(self.chain, self.roots, gaps)
        shut = min(own.real.min(), table.real.min()) < ZERO / 2
        return self.placed(self.roots + shut * 1e-14 * np.sqrt(np.arange(len(self.roots)) + 1j), gaps)

    def rates(self, place: int) -> tuple[np.ndarray, LogGaps]:
        """Return the derivatives of the roots, and of the logarithms of the gaps, in one coordinate."""
        moves, gap_moves = np.eye(len(self.roots), dtype=complex)[place], {}
        step = moves * self.small_steps().min() / 100
        after, before = (self.placed(self.roots + way, self.log_gaps) for way in (step, -step))
        for link in self.links:
            change = np.log(np.exp(after.log_scale(link) - before.log_scale(link)))
            gap_moves[link.pair] = 1 / self._ratio(link) if link.placed == place else change / (2 * step[place])
            (upper, lower), opening = link.pair, np.exp(self.log_gaps[link.pair]) * gap_moves[link.pair]
            if lower == END:
                moves[upper] = opening
            else:
                moves[link.placed] = moves[lower] + opening if link.placed == upper else moves[upper] - opening
        return moves, gap_moves

    def reach(self, step: np.ndarray) -> float:
        """Return how far a step moves a root to first order, as a share of its size where that is more than 1."""
        moves = np.abs(step) / np.maximum(1, np.abs(self.roots))
        for link in self.links:
            moves[link.placed] = abs(step[link.placed] * self._scale(link))
        return float(moves.max(initial=0))

    def small_steps(self) -> np.ndarray:
        """Return for each coordinate a step over which the state is linear, for its derivative by differences."""
        steps = np.full(len(self.roots), np.clip(closest_pair(self.roots) / 30, 1e-9, 1e-5))
        for link in self.links:
            steps[link.placed] *= 3 * max(1, abs(self._ratio(link)))
        return steps

    @property
    def digits(self) -> int:
        """The digits that hold the roots with their gaps."""
        logs = (max(self.log_gaps[link.pair].real, self.log_scale(link).real - 37) for link in self.links)
        return 20 - math.floor(max(min([*logs, 0]), ZERO / 100) / math.log(10))

    def precise_roots(self) -> tuple[mpmath.mpc, ...] | None:
        """Return the roots with the digits that their gaps need; None if doubles hold them."""
        if not self.links:
            return None
        with precision(digits := self.digits):
            # A bare double would be written with too few digits, so all move by the same trifle.
            unit, trifle = flint.acb(0, 1), flint.acb(1, 1) / 10 ** (digits - 3)
            roots = [u + trifle for u in self.roots.tolist()]
            for link in self.links:
                (upper, lower), gap = link.pair, flint.acb(complex(self.log_gaps[link.pair])).exp()
                if lower == END:
                    roots[upper] = self.chain.bound_roots(precise=True)[1] + gap
                else:
                    roots[link.placed] = (
                        roots[lower] + unit + gap if link.placed == upper else roots[upper] - unit - gap
                    )
            return tuple(to_mpc(rounded(u.real, digits), rounded(u.imag, digits)) for u in roots)
