"""The lowest solution of a ring without its list: a sea of real roots, which Lanczos confirms where it can.

A sea is a set of real roots with consecutive quantum numbers. The ground state of a long antiferromagnet is one, and a
model has a few candidates for it. On a short ring the lowest state may be none of them, and that is what Lanczos tells.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import flint
import numpy as np

from bethevqe.equations.precise import Equations
from bethevqe.errors import ConvergenceError
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.runtime.arithmetic import precision
from bethevqe.runtime.attempts import may_fail
from bethevqe.runtime.progress import stage
from bethevqe.solver.refining import BEYOND_DOUBLES, converged_in_doubles

if TYPE_CHECKING:
    import scipy.sparse

MOST_LANCZOS = 80_000  # the D up to which Lanczos runs. It is every sector of twelve qutrits

_RELATIVE_ERROR = 1e-11  # of an energy level; doubles give one to a hundredth of this
_LIFT = 2  # the least by which a descendant is raised for Lanczos; it lies less than that below the lowest solution


class Sea(NamedTuple):
    """Real roots u in doubles, and their quantum numbers if the model names solutions by those."""

    roots: np.ndarray
    quantum_numbers: tuple[Fraction, ...] | None


class LowestSeas(NamedTuple):
    """The seas of least energy, and that energy. Mirror images tie."""

    seas: list[Sea]
    energy: float


def is_same_level(chain: Chain, energy: float, reference: float) -> bool:
    """Tell whether two energies are equal to within what doubles hold of them, or of the couplings."""
    return abs(energy - reference) <= _RELATIVE_ERROR * (abs(reference) + max(1, abs(chain.delta)))


def _rough_energy(chain: Chain, roots: np.ndarray) -> float:
    """Return the model's energy of the solution near real roots u, in doubles."""
    unknowns = chain.carrying(converged_in_doubles(chain, roots).tolist())
    equations = Equations.of(chain)
    with precision(BEYOND_DOUBLES):
        couplings = equations.couplings
        waves = [flint.acb(unknown) for unknown in unknowns]
        if equations.in_u:
            waves = [couplings.wave(u) for u in waves]
        return complex(chain.energy_of_waves(waves, couplings)).real


def lowest_seas(chain: Chain, seas: Iterable[Sea]) -> LowestSeas | None:
    """Solve some seas in doubles, and return the lowest. None if none of them is a solution."""
    solved = []
    energies = []
    for sea in seas:
        with may_fail("solving a sea of real roots", ConvergenceError):
            energies.append(_rough_energy(chain, sea.roots))
            solved.append(sea)
    if not solved:
        return None
    least = min(energies)
    ties = [sea for sea, energy in zip(solved, energies, strict=True) if is_same_level(chain, energy, least)]
    return LowestSeas(ties, least)


@stage("checking the order by Lanczos")
def lanczos_energy(chain: Chain, sector: Sector, raising: Sequence["scipy.sparse.csr_array"]) -> float:
    """Return the lowest energy among the states on which the `raising` operators E vanish.

    It is the lowest eigenvalue of H + lift sum E^T E, which leaves those states alone and lifts their descendants.
    """
    from bethevqe.hilbert.exact import rising_levels
    from bethevqe.hilbert.operators import bond_operator

    hamiltonian = bond_operator(sector, chain.bonds())

    def lifted(vector: np.ndarray) -> np.ndarray:
        return hamiltonian(vector) + _LIFT * sum(operator.T @ (operator @ vector) for operator in raising)

    energy, _ = next(rising_levels(lifted, sector.dimension, complex, 0, _RELATIVE_ERROR))
    return energy
