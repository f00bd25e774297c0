"""A run of Gray gates as plain arrays, with no Python object for each gate.

A circuit may have millions of gates, and a VQE builds one for each energy. So where the gates act (`Moves`) is kept
apart from their angles: an ansatz builds the first once, and overwrites the second at each step.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bethevqe.errors import TooLarge
from bethevqe.hilbert.sector import Sector

MAX_SITES = 2**15 - 1  # the tables of `Moves` hold sites as int16


class MatchedPairs(NamedTuple):
    """The pairs of basis states that each gate rotates, as pairs.py lists them."""

    bounds: np.ndarray  # G + 1: gate g rotates pairs[bounds[g] : bounds[g + 1]]
    pairs: np.ndarray  # P x 2: the places in the basis of |m_i, m_j, ...> and of |m_i + units, m_j - units, ...>


@dataclass(frozen=True, eq=False)
class Moves:
    """Where each of G Gray gates acts. Sites count from 0.

    A gate rotates |m_i, m_j> into |m_i + units, m_j - units> on the sites i and j, if its controls hold.

    Attributes:
        targets: G x 4, with the columns i, j, m_i and m_j.
        edges: G + 1 places in `controls`. Gate g has the controls from edges[g] up to edges[g + 1].
        controls: C x 2, with the columns site and digit.
        units: For each gate, how many units it moves from j to i. None if every gate moves one.
        pairs: The results of `pairs.matched_pairs`, kept here so that they last as long as the moves do.
    """

    targets: np.ndarray
    edges: np.ndarray
    controls: np.ndarray
    units: np.ndarray | None = None
    pairs: dict[tuple[Sector, int | None], MatchedPairs] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.targets)

    @property
    def raised_digits(self) -> np.ndarray:
        """The digit m_i of each gate."""
        return self.targets[:, 2]

    @property
    def lowered_digits(self) -> np.ndarray:
        """The digit m_j of each gate."""
        return self.targets[:, 3]

    @property
    def amounts(self) -> np.ndarray:
        """The units that each gate moves, as an array even if `units` is None."""
        if self.units is None:
            return np.ones(len(self), dtype=np.int16)
        return self.units

    @property
    def control_counts(self) -> np.ndarray:
        """The number of controls of each gate."""
        return np.diff(self.edges)

    @property
    def are_transpositions(self) -> bool:
        """Whether each gate exchanges its two digits, and so keeps an SU(N) content."""
        return bool(np.all(self.lowered_digits - self.raised_digits == self.amounts))

    def fit_chain(self, sites: int, d: int) -> bool:
        """Tell whether these are valid gates on so many qudits of dimension d. The kernels check no bounds."""
        return (
            self._targets_fit(sites, d)
            and self._amounts_fit(d)
            and self._controls_fit(sites, d)
            and not self._repeat_a_site(sites)
        )

    def _targets_fit(self, sites: int, d: int) -> bool:
        least = [0, 0, 0, 1]
        most = [sites - 1, sites - 1, d - 2, d - 1]
        return bool(np.all((least <= self.targets) & (self.targets <= most)))

    def _amounts_fit(self, d: int) -> bool:
        if self.amounts.shape != (len(self),):
            return False
        most = np.minimum(d - 1 - self.raised_digits, self.lowered_digits)
        return bool(np.all((self.amounts >= 1) & (self.amounts <= most)))

    def _controls_fit(self, sites: int, d: int) -> bool:
        if len(self.edges) != len(self) + 1:
            return False
        edges_ascend = np.all(np.diff(self.edges, prepend=0, append=len(self.controls)) >= 0)
        in_range = np.all((self.controls >= 0) & (self.controls < [sites, d]))
        return bool(edges_ascend and in_range)

    def _repeat_a_site(self, sites: int) -> bool:
        """Tell whether some gate names one site twice. Site j of gate g gets the key n g + j."""
        offsets = sites * np.arange(len(self))
        target_keys = offsets[:, None] + self.targets[:, :2]
        control_sites = self.controls[self.edges[0] : self.edges[-1], 0]
        control_keys = np.repeat(offsets, self.control_counts) + control_sites
        keys = np.append(target_keys, control_keys)
        return len(np.unique(keys)) < len(keys)

    def shifted(self, offset: int) -> "Moves":
        """Return the same moves, `offset` sites further along the chain."""
        targets = self.targets.copy()
        targets[:, :2] += offset
        controls = self.controls.copy()
        controls[:, 0] += offset
        return Moves(targets, self.edges, controls, self.units)

    def part(self, first: int, last: int) -> "Moves":
        """Return the moves from `first` up to, but without, `last`."""
        edges = self.edges[first : last + 1]
        return Moves(
            targets=self.targets[first:last],
            edges=edges - edges[0],
            controls=self.controls[edges[0] : edges[-1]],
            units=self._units_at(slice(first, last)),
        )

    def selected(self, kept: np.ndarray) -> "Moves":
        """Return the moves at which `kept` is true."""
        counts = self.control_counts
        return Moves(
            targets=self.targets[kept],
            edges=edges_of(counts[kept]),
            controls=self.controls[np.repeat(kept, counts)],
            units=self._units_at(kept),
        )

    def _units_at(self, places: slice | np.ndarray) -> np.ndarray | None:
        return None if self.units is None else self.units[places]


def edges_of(control_counts: np.ndarray) -> np.ndarray:
    """Return the `edges` of moves that have so many controls each."""
    return np.append(0, np.cumsum(control_counts))


def units_or_none(amounts: ArrayLike) -> np.ndarray | None:
    """Return the `units` of moves by these amounts: None if all are 1."""
    if np.all(np.equal(amounts, 1)):
        return None
    return np.array(amounts, dtype=np.int16)


def moves_from_lists(targets: ArrayLike, edges: ArrayLike, controls: ArrayLike, amounts: ArrayLike) -> Moves:
    """Return moves with the shapes and types that the kernels expect, even if a list is empty."""
    return Moves(
        targets=np.array(targets, dtype=np.int16).reshape(-1, 4),
        edges=np.array(edges),
        controls=np.array(controls, dtype=np.int16).reshape(-1, 2),
        units=units_or_none(amounts),
    )


def joined(runs: Sequence[Moves]) -> Moves:
    """Return several runs of moves as one. Each of their gates must move a single unit."""
    return Moves(
        targets=np.concatenate([run.targets for run in runs]),
        edges=edges_of(np.concatenate([run.control_counts for run in runs])),
        controls=np.concatenate([run.controls for run in runs]),
    )


@dataclass(frozen=True, eq=False)
class Program:
    """A preparation: shifts from |0...0> to one ditstring, then Gray gates, then a global phase.

    Attributes:
        sector: The sector that the gates keep to.
        start: The digits of the first ditstring.
        moves: Where the G gates act.
        rotations: 4 x G, with the rows cos theta, sin theta, cos phi and sin phi. That is the form in which the angles
            are both found and used, so a VQE's step computes no trigonometric function.
        phase: The global phase, as a number of modulus 1.
    """

    sector: Sector
    start: np.ndarray
    moves: Moves
    rotations: np.ndarray
    phase: complex


class Angles(NamedTuple):
    """The two angles of each Gray gate."""

    theta: np.ndarray
    phi: np.ndarray


def angles(rotations: np.ndarray) -> Angles:
    """Return the angles of a program's `rotations`."""
    cos_theta, sin_theta, cos_phi, sin_phi = rotations
    return Angles(theta=np.arctan2(sin_theta, cos_theta), phi=np.arctan2(sin_phi, cos_phi))


def rotations_of(theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """Return the `rotations` of a program with these angles."""
    return np.array([np.cos(theta), np.sin(theta), np.cos(phi), np.sin(phi)], dtype=float)


def require_sites(sector: Sector) -> None:
    """Refuse a chain that is too long for a circuit's tables."""
    if sector.sites > MAX_SITES:
        raise TooLarge(f"circuits go up to {MAX_SITES:,} sites, not {sector.sites:,}")
