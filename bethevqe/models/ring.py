"""The base of a model that is no deformation of the SU(2) chain, and so brings its own vector and its own starts."""

from abc import abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import flint
import numpy as np

from bethevqe.equations.precise import Equations
from bethevqe.errors import InputError, wrong_type
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.spin import checked_bond
from bethevqe.models.base import Chain
from bethevqe.models.couplings import Couplings
from bethevqe.runtime.arithmetic import precision, to_flint

_MOST_PRECISE = 3000  # D


class Found(NamedTuple):
    """The unknowns of a chain's `Equations`, level by level, for the solver to refine and check.

    Where those equations are 0 / 0, the unknowns have all their digits, with None for z = infinity, and `defect` is
    log10 of the residual of the functional equation that gave them. If the `energy` is known beforehand, in doubles,
    the solution must have it.
    """

    unknowns: Sequence[Any]
    label: str | None = None
    defect: float | None = None
    energy: float | None = None


class Ring(Chain):
    """A ring whose roots of the first level have the momenta and energies of spin 1/2.

    A model gives `bond`, `factors`, `vector` and `searches`. The other methods have defaults.
    """

    delta, twist, fields, root_spin = 1.0, 0.0, None, Fraction(1, 2)
    route = "bethevqe.solver.rings:RingRoute"
    state_builder = "bethevqe.states.builders.formula:FormulaBuilder"
    has_labels = False  # whether its searches are texts that name the solutions

    @abstractmethod
    def bond(self) -> np.ndarray:
        """Return h on two sites."""

    @abstractmethod
    def vector(self, roots: np.ndarray) -> np.ndarray:
        """Return the Bethe vector of any roots, not normalised, in their own number type: doubles, or flint's."""

    @abstractmethod
    def searches(self, magnons: int, lowest: int | None) -> Sequence[Any]:
        """Return something for `found` to start from for each solution, or at least for the `lowest` so many."""

    def searches_of_momentum(self, magnons: int, lowest: int, momentum: int) -> Sequence[Any] | None:
        """Return the searches of at least the `lowest` solutions of one momentum; None if only the list can tell."""
        return None

    def in_doubles(self, search: Any, care: int) -> Found | None:
        """Return what a search leads to in doubles, if that is a safe start for Newton's method. Else it is `found`."""
        return None

    def infinite_waves(self, search: Any) -> list[flint.acb]:
        """Return at the working precision the z_j of a search's roots at infinity, which `in_doubles` leaves out."""
        return []

    def found(self, searches: Sequence[Any], digits: int, care: int = 0) -> list[Found]:
        """Return what some searches lead to, leaving out those that fail. By default each is rough roots u."""
        with precision(30):
            return [Found(Equations.of(self).unknowns([to_flint(complex(u)) for u in roots])) for roots in searches]

    def search_for(self, label: str) -> tuple["Ring", Any]:
        """Return the chain in the sector of a label, and its search."""
        raise InputError(f"the solutions of {self.model} have no label; select one by --state or --roots")

    def likely_label(self) -> str | None:
        """Return the label that the lowest solution is expected to have."""
        return None

    def numbered(self, numbers: Any) -> tuple["Ring", tuple[Fraction, ...]]:
        """Return the chain in the sector of some quantum numbers, and the numbers. It then also has `real_roots`."""
        raise InputError(f"the model {self.model} takes no quantum numbers; select a solution by --state or --roots")

    def seas(self, magnons: int) -> list[tuple[np.ndarray, tuple[Fraction, ...] | None]]:
        """Return real roots u in doubles, with their quantum numbers, among which the lowest solution is expected."""
        return []

    def raising_operators(self) -> list[Any]:
        """Return sparse matrices that commute with H, and that all vanish on the states of solutions alone."""
        return []

    def limit_vector(self, roots: Sequence[Any], label: str | None) -> np.ndarray | None:
        """Return in doubles the state of a solution whose own `vector` vanishes; None if there is no way to it."""
        return None

    def holds_tight_strings(self, magnons: int) -> bool:
        """Its vector then takes multiple precision."""
        return self.sector(magnons).dimension <= _MOST_PRECISE

    @property
    def su2(self) -> bool:
        """Whether the total spin is conserved."""
        return False

    @property
    def has_ends(self) -> bool:
        """It is a ring."""
        return False

    def couplings(self) -> dict[str, Any]:
        """Return the JSON fields that name this chain."""
        return {"model": self.model, "delta": self.delta, "twist": self.twist, "fields": None}

    def bonds(self, bond: Any = None) -> Bonds:
        """Return H, with the twist in its last bond."""
        bulk = self.bond() if bond is None else checked_bond(bond, self.levels)
        turns = np.tile(np.exp(1j * self.turns()), self.levels)
        last = {self.sites - 1: turns[:, None] * bulk * turns.conj()} if np.ptp(self.turns()) else {}
        return Bonds(self.sites, bulk, True, last)

    def energy(self, roots: Sequence[Any] | np.ndarray) -> Any:
        """Return E = -sum 1 / (sh(u + i/2) sh(u - i/2)) over the first level, in doubles."""
        try:
            exact = [to_flint(u) for u in getattr(roots, "roots", roots)]
        except TypeError:
            raise wrong_type("the roots", roots, "a sequence of numbers, a solution or a VQE result") from None
        with precision(60):
            couplings = Couplings(self)
            return complex(self.energy_of_waves([couplings.wave(u) for u in self.carrying(exact)], couplings))

    def sh(self, u: Any) -> np.ndarray:
        """Return sinh(g u) / sin g, which at delta = 1 is u."""
        g = np.arccos(self.delta + 0j)
        return np.sinh(g * u) / np.sin(g) if g else np.array(u, dtype=complex)

    def string_spacing(self, length: int) -> float:
        """Return about the least distance between the roots of one magnon at two neighbouring momenta."""
        return np.pi / (2 * self.sites) * min(1, 2 / max(abs(np.arccos(self.delta + 0j)), 1))

    def images(self, roots: np.ndarray, near: np.ndarray) -> np.ndarray:
        """Roots count modulo i pi / g. Those of another level are put out of reach."""
        g, levels = np.arccos(self.delta + 0j), np.array(self.root_levels(len(roots)))
        images = roots + np.rint((g * (near[:, None] - roots)).imag / np.pi) * (1j * np.pi / g if g else 0)
        return images + 1e9 * (levels[:, None] != levels if len(near) == len(roots) == len(levels) else 0)

    def escaped(self, roots: np.ndarray) -> bool:
        """Tell whether a root has run so far out that it is as good as infinite."""
        if self.delta != 1:
            return bool(np.abs((np.arccos(self.delta + 0j) * roots).real).max(initial=0) > 12)
        apart = np.abs(np.angle(np.exp(1j * (self.turns()[:, None] - self.turns()))))
        return bool(np.abs(roots).max(initial=0) > 10 * (1 + self.sites) / apart[apart > 1e-12].min(initial=1))


def normalised(vector: np.ndarray) -> np.ndarray:
    """Return a vector of doubles or of flint's numbers as normalised doubles; NaN if it vanishes."""
    if vector.dtype == object:
        largest = max(abs(flint.acb(x)).mid() for x in vector)
        vector = np.array([complex(x / largest) for x in vector])
    with np.errstate(all="ignore"):
        vector = vector / np.abs(vector).max()
        return vector / np.linalg.norm(vector)
