"""The base of a new ring model. It fills in all of the contract of `Chain` that such models have in common.

docs/adding_a_model.md has an example, and sun.py and izergin_korepin.py are two more.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, ClassVar, final

import flint
import numpy as np

from bethevqe.errors import NotSupported, real_number, wrong_type
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.spin import SpinLike, checked_bond
from bethevqe.io.numbers import parse_angle, parse_number
from bethevqe.models.base import Chain
from bethevqe.models.couplings import MAX_COUPLING, Couplings
from bethevqe.runtime.arithmetic import precision, to_flint

_MAX_TWIST = 1e3  # radians. A double holds a larger angle to fewer than 13 decimals
_ENERGY_DIGITS = 60  # the terms of a tight string cancel, and the sum must still fill a double

# The D up to which a VQE evaluates tight strings. Each evaluation is then a vector of flint's numbers, which is slow.
_MOST_PRECISE = 3000

# A root is as good as infinite if |Re g u| is past the first, where z is within exp(-24) of its limit. At delta = 1 it
# is so at the second times n / twist, since no root of a solution lies much farther out than n / twist.
_FAR_EXPONENT = 12
_FAR_FACTOR = 10
_SAME_ANGLE = 1e-12  # radians; twists that differ by less are equal but for rounding

_OUT_OF_REACH = 1e9  # a distance at which no matching pairs two roots


class Ring(Chain):
    """A ring whose roots of the first level have the momenta of spin 1/2, exp(ip) = sh(u + i/2) / sh(u - i/2).

    A model sets `model` and `route`, and gives four methods: `bond`, `factors`, `energy_of_waves` and `vector`.
    It may set `spin` and `delta` in its class. If it lists "delta" or "twist" in its `options`, a user may give them.

    Args:
        sites: The number of sites n.
        spin: The spin of each site. By default it is that of the class.
        delta: The anisotropy, if the model takes one.
        twist: The angle of the twist on the last bond, if the model takes one.

    Raises:
        InputError: If a value is out of range, or the model has no such option.
    """

    spin = Fraction(1, 2)
    root_spin = Fraction(1, 2)
    delta = 1.0
    twist = 0.0
    fields = None
    state_builder: ClassVar[type | str] = "bethevqe.states.builders.formula:FormulaBuilder"

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls.energy is not Ring.energy:
            raise TypeError(
                f"{cls.__name__} defines `energy`, which the solver would not read. Write the formula as "
                "`energy_of_waves`, in terms of z = exp(ip); `energy` follows from it"
            )

    def __init__(
        self, sites: int, spin: SpinLike | None = None, *, delta: float | str | None = None, twist: Any = None
    ) -> None:
        super().__init__(sites, type(self).spin if spin is None else spin)
        if delta is not None:
            self._set_option("delta", parse_number("delta", delta, -MAX_COUPLING, MAX_COUPLING))
        if twist is not None:
            angle = real_number("the twist", parse_angle("the twist", twist), -_MAX_TWIST, _MAX_TWIST)
            self._set_option("twist", angle + 0.0)  # adding 0 turns -0.0 into 0.0

    def _set_option(self, option: str, value: float) -> None:
        if option not in self.options:
            raise NotSupported(f"{option} means nothing for the model {self.model}")
        object.__setattr__(self, option, value)

    def __repr__(self) -> str:
        arguments = [f"sites={self.sites}"]
        for option in self.options:
            value = getattr(self, option)
            if value != getattr(type(self), option, None):
                arguments.append(f"{option}={value}")
        return f"{type(self).__name__}({', '.join(arguments)})"

    # What a model gives, beside `factors` and `energy_of_waves`.

    @abstractmethod
    def bond(self) -> np.ndarray:
        """Return h on two sites, as a d^2 x d^2 matrix. H is its sum over the n bonds."""

    @abstractmethod
    def vector(self, roots: np.ndarray) -> np.ndarray:
        """Return the Bethe vector of any roots u, on the basis of their sector. It need not be normalised.

        The roots are doubles, or flint's numbers in an array of objects where doubles cancel too many digits.
        """

    # Its name in files and options.

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "Ring":
        """Return the chain of a stored file's fields, or of a command's options. None stands for a default."""
        given = {option: fields[option] for option in cls.options if fields.get(option) is not None}
        return cls(fields["sites"], **given)

    def couplings(self) -> dict[str, Any]:
        """Return the JSON fields that, with the sites and the spin, name this chain."""
        return {"model": self.model, "delta": self.delta, "twist": self.twist, "fields": None}

    # The Hamiltonian and the energy.

    @property
    def su2(self) -> bool:
        """Whether the total spin is conserved."""
        return False

    @property
    def has_ends(self) -> bool:
        """Whether the chain is open, which a ring is not."""
        return False

    def bonds(self, bond: Any = None) -> Bonds:
        """Return H, with the twist in its last bond. A user's `bond` takes the place of the model's."""
        bulk = self.bond() if bond is None else checked_bond(bond, self.levels)
        unlike_the_bulk = {}
        if np.ptp(self.turns()):
            unlike_the_bulk[self.sites - 1] = self.twisted_bond(bulk)
        return Bonds(self.sites, bulk, True, unlike_the_bulk)

    @final
    def energy(self, roots: Sequence[Any] | np.ndarray) -> complex:
        """Return `energy_of_waves` for the first level of some roots u, as a double. They may be off shell."""
        try:
            exact = [to_flint(u) for u in getattr(roots, "roots", roots)]
        except TypeError:
            raise wrong_type("the roots", roots, "a sequence of numbers, a solution or a VQE result") from None
        with precision(_ENERGY_DIGITS):
            couplings = Couplings(self)
            waves = [couplings.wave(u) for u in self.carrying(exact)]
            return complex(self.energy_of_waves(waves, couplings))

    # The plane of the roots, in doubles, as the VQE moves in it.

    @property
    def _g(self) -> complex:
        """The g with delta = cos g."""
        return np.arccos(self.delta + 0j)

    def sh(self, u: Any) -> np.ndarray:
        """Return sinh(g u) / sin g, which at delta = 1 is u."""
        g = self._g
        if not g:
            return np.array(u, dtype=complex)
        return np.sinh(g * u) / np.sin(g)

    def string_spacing(self, length: int) -> float:
        """Return about the least distance between the roots of one magnon at two neighbouring momenta."""
        at_delta_one = np.pi / (2 * self.sites)
        return at_delta_one * min(1, 2 / max(abs(self._g), 1))

    def images(self, roots: np.ndarray, near: np.ndarray) -> np.ndarray:
        """Return as [j, m] the number nearest to near[j] that equals roots[m] modulo the period i pi / g.

        If both are the roots of a whole solution, those of different levels are put out of each other's reach.
        """
        g = self._g
        period = 1j * np.pi / g if g else 0
        periods_apart = np.rint((g * (near[:, None] - roots)).imag / np.pi)
        images = roots + periods_apart * period
        root_levels = np.array(self.root_levels(len(roots)))
        if len(near) == len(roots) == len(root_levels):
            images = images + _OUT_OF_REACH * (root_levels[:, None] != root_levels)
        return images

    def escaped(self, roots: np.ndarray) -> bool:
        """Tell whether a root has run so far out that it is as good as infinite."""
        if self.delta != 1:
            return bool(np.abs((self._g * roots).real).max(initial=0) > _FAR_EXPONENT)
        turns = self.turns()
        differences = np.abs(np.angle(np.exp(1j * (turns[:, None] - turns))))
        least_twist = differences[differences > _SAME_ANGLE].min(initial=1)
        return bool(np.abs(roots).max(initial=0) > _FAR_FACTOR * (1 + self.sites) / least_twist)

    def holds_tight_strings(self, magnons: int) -> bool:
        """Tell whether a VQE can afford the vector in multiple precision, which a tight string needs."""
        return self.sector(magnons).dimension <= _MOST_PRECISE


def normalised(vector: np.ndarray) -> np.ndarray:
    """Return a vector of doubles or of flint's numbers as normalised doubles; NaN if it vanishes."""
    # It is scaled by its largest entry first, since its entries or their squares may be past the range of doubles.
    if vector.dtype == object:
        largest = max(abs(flint.acb(amplitude)).mid() for amplitude in vector)
        vector = np.array([complex(amplitude / largest) for amplitude in vector])
    with np.errstate(all="ignore"):
        vector = vector / np.abs(vector).max()
        return vector / np.linalg.norm(vector)
