"""The lowest energy levels of each momentum, by Lanczos. They prove that a list of low solutions has no gap."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from bethevqe.hilbert.exact import is_dense, require_diagonalisable, rising_levels
from bethevqe.hilbert.orbits import Orbits
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.spin import ladder_weights
from bethevqe.models.hamiltonian import hamiltonian
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.progress import stage
from bethevqe.runtime.threads import one_thread
from bethevqe.solver.comparing import SAME_LEVEL
from bethevqe.solver.solution import Solution

_LANCZOS_TOLERANCE = 1e-8  # of a vector's residual; the error of its energy is about the square
_MOST_PER_MAGNON = 4.0  # no magnon lowers the energy of the SU(2) chain by more


class EnergyLevel(NamedTuple):
    """One state's energy, and its momentum q, which is None on an open chain."""

    energy: float
    momentum: int | None


class Comparison(NamedTuple):
    """Where a list of levels and the exact ones differ."""

    missing: list[EnergyLevel]  # levels that the list lacks
    surplus: list[EnergyLevel]  # entries that are no level, or one more copy than it has


def energy_level_of(solution: Solution) -> EnergyLevel:
    """Return a solution's energy in doubles, and its momentum."""
    return EnergyLevel(solution.float_energy, solution.momentum)


def level_tolerance(chain: XXZ) -> float:
    """Return the distance within which two energies are one level to doubles. It grows with the entries of H."""
    return SAME_LEVEL * max(1, abs(chain.delta), *map(abs, chain.fields or ()))


def _raising(sector: Sector, digits: np.ndarray, fewer: Sector) -> csr_array:
    """Return the total S^+, from a sector with these ditstrings to the one with a magnon `fewer`."""
    columns, sites = np.nonzero(digits)
    rows = np.empty_like(columns)
    for site in range(sector.sites):
        at_site = sites == site
        raised = np.asfortranarray(digits[columns[at_site]])
        raised[:, site] -= 1
        rows[at_site] = fewer.ranks(raised)
    weights = ladder_weights(sector.spin)[digits[columns, sites] - 1]
    return csr_array((weights, (rows, columns)))


def _with_twist_spread(chain: XXZ, matrix: csr_array, digits: np.ndarray) -> csr_array:
    """Return H in the gauge that spreads the twist over all bonds, which leaves it invariant under translation."""
    if not chain.principal_twist:
        return matrix
    angles = digits @ np.arange(chain.sites) * (chain.principal_twist / chain.sites)
    gauge = diags_array(np.exp(-1j * angles))
    return csr_array(gauge @ matrix @ gauge.conj())


class ExactLevels:
    """The levels of H in a sector with at least one magnon.

    With SU(2) symmetry they are those of H + lift S^- S^+. That leaves the states of highest weight, which are the
    solutions, where they are, and raises each descendant by at least 2 `lift`.
    """

    def __init__(self, chain: XXZ, magnons: int, lift: float) -> None:
        sector = chain.sector(magnons)
        digits = sector.digits()
        self._lift = lift
        self._hamiltonian = _with_twist_spread(chain, hamiltonian(chain, magnons), digits)
        self._momentum_of_turns = chain.twist_turns * magnons  # what the twist's whole turns take from each momentum
        self._orbits = None if chain.has_ends else Orbits(sector, digits)

        self._raising: csr_array | None = None
        self._orbits_of_fewer: Orbits | None = None
        if chain.su2:
            fewer = chain.sector(magnons - 1)
            self._raising = _raising(sector, digits, fewer)
            if not chain.has_ends:
                self._orbits_of_fewer = Orbits(fewer)

    def _blocks(self, momentum: int | None) -> tuple[csr_array, csr_array | None]:
        """Return H and S^+ on the states of one momentum, or on all."""
        if self._orbits is None or momentum is None:
            return self._hamiltonian, self._raising
        momentum += self._momentum_of_turns
        waves = self._orbits.waves(momentum)
        block = waves.block(self._hamiltonian, waves)
        if self._orbits_of_fewer is None:
            return block, None
        return block, self._orbits_of_fewer.waves(momentum).block(self._raising, waves)

    def rising(self, momentum: int | None, count: int = 1) -> Iterator[float]:
        """Yield the energies of one momentum from the lowest up, each as often as it is degenerate.

        `count` is about how many will be asked for. It decides between Lanczos and a dense matrix.
        """
        block, raising = self._blocks(momentum)
        size = block.shape[0]
        if raising is None:
            raising = csr_array((0, size))
        lowering = csr_array(self._lift * raising.conj().T)
        if is_dense(size, count):
            yield from np.linalg.eigvalsh((block + lowering @ raising).toarray())
            return

        def lifted(vector: np.ndarray) -> np.ndarray:
            return block @ vector + lowering @ (raising @ vector)

        out_of_the_way = 2 * abs(block).sum(axis=1).max() + self._lift  # by which a level is moved once it is found
        for energy, _ in rising_levels(lifted, size, block.dtype.type, out_of_the_way, _LANCZOS_TOLERANCE):
            yield energy


def _lift(chain: XXZ, found: Sequence[EnergyLevel], count: int) -> float:
    """Return a `lift` that takes the descendants above the levels that are compared.

    A larger one slows Lanczos. A descendant that is not lifted far enough counts as missing, so this estimate can cost
    a proof but never give one.
    """
    if len(found) < count:
        return _MOST_PER_MAGNON * chain.sites
    spread = found[-1].energy - found[0].energy
    return (_MOST_PER_MAGNON + spread) / 2


@stage("checking the order by Lanczos")
def compared_levels(
    chain: XXZ, magnons: int, found: Iterable[tuple[float, int | None]], momenta: Iterable[int | None], count: int
) -> Comparison:
    """Compare rising (energy, momentum) with the exact levels of some momenta.

    If `found` has at least `count`, they are compared up to its last. Otherwise each momentum has up to `count`
    missing. Raises TooLarge if the sector does not fit in memory.
    """
    listed = [EnergyLevel(*level) for level in found]
    tolerance = level_tolerance(chain)
    top = listed[-1].energy + tolerance if len(listed) >= count else np.inf
    require_diagonalisable(chain.sector(magnons), count)
    exact = ExactLevels(chain, magnons, _lift(chain, listed, count))

    missing = []
    surplus = []
    for momentum in momenta:
        unmatched = [level for level in listed if level.momentum == momentum]
        with one_thread():
            up_to_top = itertools.takewhile(lambda energy: energy <= top, exact.rising(momentum, count))
            for energy in itertools.islice(up_to_top, len(unmatched) + count):
                equal = [level for level in unmatched if abs(level.energy - energy) <= tolerance]
                is_descendant = chain.su2 and energy >= tolerance  # the SU(2) chain has no positive level of its own
                if equal:
                    unmatched.remove(equal[0])
                elif not is_descendant:
                    missing.append(EnergyLevel(energy, momentum))
        surplus += unmatched
    return Comparison(sorted(missing), surplus)
