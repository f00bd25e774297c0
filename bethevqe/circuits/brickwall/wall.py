"""Where the gates of a brick wall stand.

Bond b joins the sites b and b + 1, counted from 0, and a ring's bond n - 1 joins the last site to the first. A *row* is
half a layer: the odd bonds or the even ones. Singlets start on the even bonds, so the first row has the odd ones.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np

from bethevqe.circuits.brickwall.families import Family, family_of
from bethevqe.circuits.brickwall.starts import Start, even_start, has_least_spin
from bethevqe.circuits.two_site.program import TwoSiteProgram, Unitaries
from bethevqe.hilbert.sector import Sector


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
        """The number of layers, of which the last may be half of one."""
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

    def program(self, angles: np.ndarray) -> TwoSiteProgram:
        """Return the circuit with these angles."""
        pairs = np.column_stack([self.bonds, (self.bonds + 1) % self.sector.sites])
        gates = Unitaries(pairs, self.family.gates(angles))
        return TwoSiteProgram(self.sector, self.start.program(), (gates,))


def full_wall(start: Start, family: Family, depth: int, *, ring: bool, first_bond: int = 1) -> Wall:
    """Return the wall with so many rows, each of all its bonds. The first row begins with the bond `first_bond`."""
    sites = start.sector.sites
    ring = ring and sites > 2  # or the closing bond is the first one again
    rows, bonds = np.divmod(np.arange(depth * sites), sites)
    exists = ((rows + bonds) % 2 == first_bond) & (ring | (bonds < sites - 1))
    return Wall(start, family, ring, rows[exists], bonds[exists])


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
    return full_wall(start, family, 2 * layers, ring=ring)
