"""A run of Gray gates as plain arrays, with no Python object for each gate."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bethevqe.errors import TooLarge
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.jit import kernel

MAX_SITES = 2**15 - 1  # sites are int16


@dataclass(frozen=True, eq=False)
class Moves:
    """Where each Gray gate acts. The angles are kept apart, so that an ansatz reuses all of this."""

    targets: np.ndarray  # G x 4: the raised site i, the lowered site j, m_i and m_j
    edges: np.ndarray  # G + 1: gate g has the controls edges[g] to edges[g + 1]
    controls: np.ndarray  # C x 2: site and digit
    units: np.ndarray | None = None  # G: how many each moves from j to i, if any moves more than one
    pairs: dict[tuple, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, repr=False)  # see pairs.py

    def __len__(self) -> int:
        return len(self.targets)

    @property
    def amounts(self) -> np.ndarray:
        """The units that each gate moves."""
        return np.ones(len(self), dtype=np.int16) if self.units is None else self.units

    @property
    def are_transpositions(self) -> bool:
        """Whether each gate exchanges its two digits."""
        return bool(np.all(self.targets[:, 3] - self.targets[:, 2] == self.amounts))

    def fit(self, sites: int, levels: int) -> bool:
        """Tell whether all sites and digits lie within a chain, and the controls' edges within their table."""
        return bool(
            np.all((self.targets >= [0, 0, 0, 1]) & (self.targets < [sites, sites, levels - 1, levels]))
            and self.amounts.shape == (len(self),)
            and np.all(
                (self.amounts >= 1) & (self.amounts <= np.minimum(levels - 1 - self.targets[:, 2], self.targets[:, 3]))
            )
            and np.all((self.controls >= 0) & (self.controls < [sites, levels]))
            and len(self.edges) == len(self) + 1
            and np.all(np.diff(self.edges, prepend=0, append=len(self.controls)) >= 0)
            and not self._repeat_a_site(sites)
        )

    def _repeat_a_site(self, sites: int) -> bool:
        offsets = sites * np.arange(len(self))
        controlled = np.repeat(offsets, np.diff(self.edges)) + self.controls[self.edges[0] : self.edges[-1], 0]
        places = np.append(offsets[:, None] + self.targets[:, :2], controlled)
        return len(np.unique(places)) < len(places)

    def shifted(self, offset: int) -> "Moves":
        """Return the same moves, `offset` sites further along the chain."""
        targets, controls = self.targets.copy(), self.controls.copy()
        targets[:, :2] += offset
        controls[:, 0] += offset
        return Moves(targets, self.edges, controls, self.units)

    def part(self, first: int, last: int) -> "Moves":
        """Return the moves from `first` up to `last`."""
        edges = self.edges[first : last + 1]
        return Moves(
            self.targets[first:last],
            edges - edges[0],
            self.controls[edges[0] : edges[-1]],
            self._units_at(slice(first, last)),
        )

    def selected(self, kept: np.ndarray) -> "Moves":
        """Return the moves at which `kept` is true."""
        sizes = np.diff(self.edges)
        return Moves(
            self.targets[kept],
            np.append(0, np.cumsum(sizes[kept])),
            self.controls[np.repeat(kept, sizes)],
            self._units_at(kept),
        )

    def _units_at(self, places: slice | np.ndarray) -> np.ndarray | None:
        return None if self.units is None else self.units[places]


def units_or_none(amounts: Any) -> np.ndarray | None:
    """Return the `units` of moves by these amounts."""
    return np.array(amounts, dtype=np.int16) if np.any(np.not_equal(amounts, 1)) else None


def joined(parts: list[Moves]) -> Moves:
    """Return several runs of moves as one."""
    sizes = np.concatenate([np.diff(part.edges) for part in parts])
    targets, controls = (np.concatenate([getattr(part, name) for part in parts]) for name in ("targets", "controls"))
    return Moves(targets, np.append(0, np.cumsum(sizes)), controls)


@dataclass(frozen=True, eq=False)
class Program:
    """A preparation: the ditstring `start`, then Gray gates, then a global phase.

    An angle is held as its cosine and sine, which is how a gate uses it: the rows of `rotations` are
    cos theta, sin theta, cos phi and sin phi.
    """

    sector: Sector
    start: np.ndarray
    moves: Moves
    rotations: np.ndarray
    phase: complex


def require_sites(sector: Sector) -> None:
    """Refuse a chain too long for a circuit's tables."""
    if sector.sites > MAX_SITES:
        raise TooLarge(f"circuits go up to {MAX_SITES:,} sites, not {sector.sites:,}")


def angles(rotations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return theta and phi."""
    return np.arctan2(rotations[1], rotations[0]), np.arctan2(rotations[3], rotations[2])


def rotations_of(theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """Return the cosines and sines of theta and phi, as a Program holds them."""
    return np.array([np.cos(theta), np.sin(theta), np.cos(phi), np.sin(phi)], dtype=float)


@kernel
def move_targets(table: np.ndarray, sources: np.ndarray, results: np.ndarray) -> np.ndarray:
    """Return (i, j, m_i, m_j) of the moves from the rows `sources` to the rows `results`."""
    targets = np.empty((len(sources), 4), dtype=np.int16)
    for g in range(len(sources)):
        for site in range(table.shape[1]):
            before, after = table[sources[g], site], table[results[g], site]
            if before != after:
                slot = 0 if after > before else 1
                targets[g, slot], targets[g, slot + 2] = site, before
    return targets
