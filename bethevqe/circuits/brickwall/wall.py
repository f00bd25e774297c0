"""Where the gates of a brick wall stand.

Bond b joins the sites b and b + 1, counted from 0, and a ring's bond n - 1 joins the last site to the first. A *row*
holds gates that act at one time, on odd bonds or on even ones. Here are two layers on the singlets of ten sites:

    row     flat                    bent
     0      . x . x . x . x .       . . . x . x . . .
     1      x . x . x . x . x       . . x . x . x . .
     2      . x . x . x . x .       . x . x . x . x .
     3      x . x . x . x . x       x . x . x . x . x
     4                              . x . . . . . x .
     5                              x . . . . . . . x

In a flat wall correlations spread by one site in each row. In a bent one each layer carries them from the middle to
both ends, so it needs far fewer gates for a critical state, but n / 2 more rows.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np

from bethevqe.circuits.brickwall.families import Family, Isotropic, family_of
from bethevqe.circuits.brickwall.starts import Start, even_start, has_least_spin
from bethevqe.circuits.two_site.program import TwoSiteProgram, Unitaries
from bethevqe.hilbert.sector import Sector

# The largest wall, whether it is fitted to a state or varied by a VQE.
MOST_SITES = 200
MOST_LAYERS = 100


@dataclass(frozen=True, eq=False)
class Wall:
    """A brick wall without its angles, which are an array [gate, angle] of the shape `shape`.

    Attributes:
        start: The state before the first gate.
        family: The kind of all gates.
        ring: Whether the rows may have the closing bond.
        rows: The row of each gate, in ascending order.
        bonds: The bond of each gate.
    """

    start: Start
    family: Family
    ring: bool
    rows: np.ndarray
    bonds: np.ndarray

    @property
    def sector(self) -> Sector:
        return self.start.sector

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.bonds), self.family.size

    @property
    def depth(self) -> int:
        """The number of rows."""
        return int(self.rows.max(initial=-1)) + 1

    @property
    def layers(self) -> int:
        """The layers of the flat wall that has all these gates among its own: half of the rows."""
        return (self.depth + 1) // 2

    @functools.cached_property
    def steps(self) -> list[slice]:
        """The gates in runs that share no site. They are the rows, but an odd ring's closing gate comes by itself."""
        sites = self.sector.sites
        stands_alone = (self.bonds == sites - 1) & (sites % 2 == 1)
        _, starts, sizes = np.unique(2 * self.rows + stands_alone, return_index=True, return_counts=True)
        return [slice(start, start + size) for start, size in zip(starts.tolist(), sizes.tolist(), strict=True)]

    def only(self, kept: np.ndarray) -> "Wall":
        """Return the wall of the gates at which `kept` is true."""
        return replace(self, rows=self.rows[kept], bonds=self.bonds[kept])

    def without_idle_gates(self) -> "Wall":
        """Return the wall without the first gates, which can only multiply the start by a phase.

        Those find two polarised sites as the start has left them or, if they are isotropic, both sites of one cell.
        """
        sites = self.sector.sites
        polarised = self.start.polarised_sites
        idle_bonds = {site for site, digit in polarised.items() if polarised.get((site + 1) % sites) == digit}
        if isinstance(self.family, Isotropic):
            idle_bonds.update(self.start.paired_bonds)
        kept = np.zeros(len(self.bonds), dtype=bool)
        for gate, bond in enumerate(self.bonds.tolist()):
            if bond not in idle_bonds:
                kept[gate] = True
                idle_bonds -= {(bond - 1) % sites, (bond + 1) % sites}
        return self.only(kept)

    def program(self, angles: np.ndarray) -> TwoSiteProgram:
        """Return the circuit with these angles."""
        pairs = np.column_stack([self.bonds, (self.bonds + 1) % self.sector.sites])
        gates = Unitaries(pairs, self.family.gates(angles))
        return TwoSiteProgram(self.sector, self.start.program(), (gates,) if len(gates) else ())


def _first_rows(start: Start, *, bent: bool) -> np.ndarray:
    """Return the row of the first gate on each of a ring's bonds. The wall begins between the start's pairs."""
    sites = start.sector.sites
    bonds = np.arange(sites)
    if not bent:
        even_pairs, odd_pairs = np.bincount(np.array(start.paired_bonds, dtype=int) % 2, minlength=2)
        return (bonds + (even_pairs >= odd_pairs)) % 2
    middle = sites // 2 - 1
    distances = np.abs(bonds - middle)
    if middle in start.paired_bonds:
        return np.abs(distances - 1)
    return distances


def full_wall(start: Start, family: Family, layers: int, *, ring: bool, bent: bool = False) -> Wall:
    """Return the wall with so many gates on every bond."""
    sites = start.sector.sites
    ring = ring and sites > 2  # or the closing bond is the first one again
    layer, bonds = np.indices((layers, sites if ring else sites - 1)).reshape(2, -1)
    rows = _first_rows(start, bent=bent)[bonds] + 2 * layer
    order = np.lexsort((bonds, rows))
    return Wall(start, family, ring, rows[order], bonds[order])


def standard_wall(sector: Sector, layers: int, *, ring: bool, isotropic: bool) -> Wall:
    """Return the wall for the lowest state of a sector, which depends on no state.

    Args:
        sector: The sector.
        layers: The number of layers, each with a gate on every bond.
        ring: Whether there is a closing bond.
        isotropic: Whether the gates are to keep the total spin |S^z|. They keep only S^z if no start has that spin.
    """
    start = even_start(sector)
    family = family_of(sector, isotropic=isotropic and has_least_spin(start))
    return full_wall(start, family, layers, ring=ring)
