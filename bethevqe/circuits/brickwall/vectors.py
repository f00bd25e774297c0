"""States as amplitudes: those of a sector's ditstrings, or those of the paths of one total spin."""

from typing import NamedTuple

import numpy as np

from bethevqe.circuits.brickwall.coupling import Paths, can_couple, rises
from bethevqe.circuits.brickwall.products import on_paths
from bethevqe.circuits.brickwall.space import Space
from bethevqe.hilbert.dmrg.mixed_form import Truncation
from bethevqe.hilbert.sector import Sector, require_room
from bethevqe.hilbert.two_site import TwoSiteAction
from bethevqe.runtime.jit import kernel
from bethevqe.runtime.memory import require_memory
from bethevqe.states.base import SectorState

_AMPLITUDE_BYTES = 16
_ROUNDING = Truncation(least_weight=1e-14, bond_dimension=2**31)  # keeps all that a density matrix can resolve
# In microseconds: the work of a call from Python, and that of a gate for each amplitude and each state of two sites.
_WORK_OF_A_CALL = 15
_WORK_OF_AN_AMPLITUDE = 3e-4


class _Vectors(Space[np.ndarray]):
    """What the two kinds share."""

    dimension: int

    def _count(self, gates: int, calls: int = 1) -> None:
        self.work += calls * _WORK_OF_A_CALL + gates * _WORK_OF_AN_AMPLITUDE * self.dimension * self.sector.levels**2

    def require_room(self, states: int) -> None:
        require_memory(_AMPLITUDE_BYTES * self.dimension * states, "a brick wall's states", "Take fewer layers")

    def overlap(self, bra: np.ndarray, ket: np.ndarray) -> complex:
        return complex(np.vdot(bra, ket))

    def image(self, ket: np.ndarray, bonds: np.ndarray, matrices: np.ndarray) -> np.ndarray:
        total = np.zeros_like(ket)
        for index in range(len(bonds)):
            total += self.applied(ket, bonds[index : index + 1], matrices[index : index + 1])
        return total

    def added(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return first + second


class DitstringVectors(_Vectors):
    """The amplitudes of a sector, as a `State` holds them."""

    closes_rings = True

    def __init__(self, sector: Sector) -> None:
        require_room(sector, 6 * sector.sites, "the tables of a brick wall")
        self.sector = sector
        self.dimension = sector.dimension
        self._action = TwoSiteAction(sector)

    def _pairs(self, bonds: np.ndarray) -> np.ndarray:
        return np.column_stack([bonds, (bonds + 1) % self.sector.sites])

    def hold(self, state: SectorState) -> np.ndarray:
        vector = state.to_state()
        if vector.sector == self.sector:
            return vector.amplitudes.copy()
        return vector.amplitudes[vector.sector.ranks(self.sector.digits())]  # a content, among all ditstrings

    def applied(self, ket: np.ndarray, bonds: np.ndarray, unitaries: np.ndarray) -> np.ndarray:
        self._count(len(bonds))
        result = ket.copy()
        self._action.apply(result, self._pairs(bonds), unitaries)
        return result

    def transitions(self, bra: np.ndarray, ket: np.ndarray, bonds: np.ndarray) -> np.ndarray:
        self._count(len(bonds), calls=len(bonds))
        return np.array([self._action.transition(bra, ket, (i, j)) for i, j in self._pairs(bonds).tolist()])


class _Tables(NamedTuple):
    """The paths, sorted for each bond so that those which a gate mixes line up, as in hilbert/two_site.py.

    A *class* has one height left of the bond, and one sum of the bond's digits. Its members differ in the first digit,
    so their indices x = r_b d + r_(b+1) rise in steps of d - 1. Each member has a run of `places` of the same length.

    Attributes:
        places: For each bond, the places of the paths, sorted by the height, the sum and the first digit.
        classes: A row for each class: its height, its first x, its members, its first run's start, and a run's length.
        edges: Bond b has the classes from edges[b] up to edges[b + 1].
    """

    places: np.ndarray
    classes: np.ndarray
    edges: np.ndarray


def _tables(paths: np.ndarray, d: int) -> _Tables:
    places = []
    classes = []
    edges = [0]
    heights = np.zeros(len(paths), dtype=int)
    for bond in range(paths.shape[1] - 1):
        first, second = paths[:, bond : bond + 2].astype(int).T
        class_keys = heights * 2 * d + first + second
        order = np.argsort(class_keys * d + first, kind="stable")
        _, starts, sizes = np.unique(class_keys[order], return_index=True, return_counts=True)
        heads = order[starts]
        members = first[order[starts + sizes - 1]] - first[heads] + 1
        first_x = first[heads] * d + second[heads]
        places.append(order.astype(np.uint32))
        classes.append(np.column_stack([heights[heads], first_x, members, starts, sizes // members]))
        edges.append(edges[-1] + len(starts))
        heights += rises(d)[first]
    return _Tables(np.array(places), np.concatenate(classes), np.array(edges))


@kernel
def _apply(
    vector: np.ndarray, places: np.ndarray, classes: np.ndarray, edges: np.ndarray, bonds: np.ndarray, gates: np.ndarray
) -> None:
    """Multiply a vector by matrices [gate, height, x, y], each on its bond."""
    step = round(gates.shape[2] ** 0.5) - 1
    before = np.empty(step + 1, dtype=np.complex128)
    for gate in range(len(bonds)):
        bond = bonds[gate]
        for index in range(edges[bond], edges[bond + 1]):
            height, x, members, start, length = classes[index]
            matrix = gates[gate, height]
            runs = places[bond, start : start + members * length]
            # Classes of one and two members are all that spin 1/2 has. Written out, they take half the time.
            if members == 1:
                factor = matrix[x, x]
                if abs(factor - 1) > 1e-14:
                    for place in runs:
                        vector[place] *= factor
            elif members == 2:
                y = x + step
                upper_left = matrix[x, x]
                upper_right = matrix[x, y]
                lower_left = matrix[y, x]
                lower_right = matrix[y, y]
                lower_run = runs[length:]
                for rest in range(length):
                    upper = vector[runs[rest]]
                    lower = vector[lower_run[rest]]
                    vector[runs[rest]] = upper_left * upper + upper_right * lower
                    vector[lower_run[rest]] = lower_left * upper + lower_right * lower
            else:
                for rest in range(length):
                    for column in range(members):
                        before[column] = vector[runs[column * length + rest]]
                    for row in range(members):
                        amplitude = 0j
                        for column in range(members):
                            amplitude += matrix[x + row * step, x + column * step] * before[column]
                        vector[runs[row * length + rest]] = amplitude


@kernel
def _transitions(
    bra: np.ndarray,
    ket: np.ndarray,
    places: np.ndarray,
    classes: np.ndarray,
    edges: np.ndarray,
    bonds: np.ndarray,
    result: np.ndarray,
) -> None:
    """Fill in result[gate, height, x, y] = <bra| (|x><y| on the gate's bond, at that height) |ket>."""
    step = round(result.shape[2] ** 0.5) - 1
    for gate in range(len(bonds)):
        bond = bonds[gate]
        for index in range(edges[bond], edges[bond + 1]):
            height, x, members, start, length = classes[index]
            for row in range(members):
                bra_run = places[bond, start + row * length :]
                for column in range(members):
                    ket_run = places[bond, start + column * length :]
                    total = 0j
                    for rest in range(length):
                        total += bra[bra_run[rest]].conjugate() * ket[ket_run[rest]]
                    result[gate, height, x + row * step, x + column * step] = total


def path_count(sector: Sector, final_height: int) -> int:
    """Return the number of multiplets of the total spin J, which is D(S^z = J) - D(S^z = J + 1)."""
    magnons = ((sector.levels - 1) * sector.sites - final_height) // 2
    if not magnons:
        return 1
    return (
        Sector(sector.sites, magnons, sector.spin).dimension - Sector(sector.sites, magnons - 1, sector.spin).dimension
    )


class PathVectors(_Vectors):
    """The amplitudes of the paths that end on one height 2J. They are 16,796 for the singlets of 20 spins 1/2."""

    def __init__(self, sector: Sector, final_height: int) -> None:
        self.sector = sector
        self.dimension = path_count(sector, final_height)
        require_memory(self.dimension * (100 + 10 * sector.sites), "the tables of a brick wall")
        self._basis = Paths(sector.sites, sector.levels, final_height)

        d = sector.levels
        paths = np.zeros((1, 0), dtype=np.int8)
        heights = np.zeros(1, dtype=int)
        self._branches = []  # for each site, the longer paths as (shorter path) d + digit
        for sites_after in reversed(range(sector.sites)):
            new_heights = np.add.outer(heights, rises(d))
            goes_on = can_couple(heights[:, None], np.arange(d), d) & self._can_arrive(new_heights, sites_after)
            shorter, digits = np.nonzero(goes_on)
            self._branches.append(shorter * d + digits)
            paths = np.column_stack([paths[shorter], digits.astype(np.int8)])
            heights = new_heights[goes_on]
        self._tables = _tables(paths, d)

    def _can_arrive(self, heights: np.ndarray, sites: int) -> np.ndarray:
        """Tell whether so many more sites can lead from some heights to the final one."""
        final = self._basis.final_height
        top = self.sector.levels - 1
        near_enough = np.abs(heights - final) <= top * sites
        if sites == 1:  # one site has the spin s, and no lower one
            return near_enough & (heights + final >= top)
        return near_enough

    def hold(self, state: SectorState) -> np.ndarray:
        tensors, _ = on_paths(state, self._basis.final_height, _ROUNDING)
        amplitudes = np.ones((1, 1), dtype=complex)  # [path so far, state of the bond]
        for tensor, branches in zip(tensors, self._branches, strict=True):
            amplitudes = np.tensordot(amplitudes, tensor, axes=1).reshape(-1, tensor.shape[2])[branches]
        return amplitudes.ravel()

    def applied(self, ket: np.ndarray, bonds: np.ndarray, unitaries: np.ndarray) -> np.ndarray:
        self._count(len(bonds))
        result = ket.copy()
        _apply(result, *self._tables, np.ascontiguousarray(bonds), self._basis.by_height(unitaries))
        return result

    def transitions(self, bra: np.ndarray, ket: np.ndarray, bonds: np.ndarray) -> np.ndarray:
        self._count(len(bonds))
        pair_states = self.sector.levels**2
        result = np.zeros((len(bonds), self._basis.heights, pair_states, pair_states), dtype=complex)
        _transitions(bra, ket, *self._tables, np.ascontiguousarray(bonds), result)
        return self._basis.folded(result)
