"""The contract of a model: all that the rest of the package knows of it.

A model is a subclass of `Chain`. It is data: a Hamiltonian, Bethe equations and an energy formula. The work is done by
the two classes that it names, its `route` in the solver and its `state_builder`. docs/adding_a_model.md has an example.
"""

import functools
import math
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import flint
import numpy as np

from bethevqe.errors import InputError, NotSupported, instance_of
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.ranking import count
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.spin import SpinLike
from bethevqe.hilbert.sweeps.lax import Lax
from bethevqe.io.files import MODELS_FORMAT
from bethevqe.models.capabilities import Capability
from bethevqe.models.couplings import ANGLE_ROUNDING, Couplings
from bethevqe.models.factors import Factor
from bethevqe.models.former_names import former_attribute

Root = TypeVar("Root")


@dataclass(frozen=True, init=False, eq=False)
class Chain(ABC):
    """An integrable chain of `sites` equal spins whose Hamiltonian conserves the sum of their digits.

    The digit m of a site stands for S^z = s - m, so the digit sum is the number of magnons k.

    Three released names have another meaning elsewhere. `levels` is the dimension d of one site, while a root's level
    is its place in a nested ansatz. `couplings()` and `from_fields` deal in JSON fields, while a `Couplings` holds the
    numbers in multiple precision. `turns()` are angles, while `twist_turns` counts whole turns of 2 pi.

    Attributes:
        sites: The number of sites n.
        spin: The spin s of each site.
        delta: The anisotropy cos g. It fixes the function sh(u) = sinh(g u) / sin g of the Bethe equations.
        twist: The angle of a ring's twist.
        fields: The fields on the two ends of an open chain; None on a ring.
        model: The model's name in files and options.
        options: Which of the options delta, twist, fields, open and content the model takes.
        route: The `Route` that solves its equations: the class, or its place as "module:Class".
        state_builder: The `StateBuilder` that makes its Bethe states, likewise.
        capabilities: The optional structures that it has.
        has_content: Whether its sectors are contents, and not numbers of magnons.
        repeats_roots: Whether a regular, physical solution can hold the same root twice.
    """

    sites: int
    spin: Fraction

    if TYPE_CHECKING:  # each model sets these
        delta: float = field(init=False)
        twist: float = field(init=False)
        fields: tuple[float, float] | None = field(init=False)

    model: ClassVar[str]
    options: ClassVar[tuple[str, ...]] = ()
    route: ClassVar[type | str]
    state_builder: ClassVar[type | str]
    capabilities: ClassVar[frozenset[Capability]] = frozenset()
    has_content: ClassVar[bool] = False
    repeats_roots: ClassVar[bool] = False

    def __init__(self, sites: int, spin: SpinLike) -> None:
        vacuum = Sector(sites, 0, spin)  # which checks both
        object.__setattr__(self, "sites", vacuum.sites)
        object.__setattr__(self, "spin", vacuum.spin)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Chain) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @functools.cached_property
    def _key(self) -> tuple[int, Fraction, str]:
        return self.sites, self.spin, str(self.couplings())

    if not TYPE_CHECKING:  # or mypy would accept any attribute of a chain

        def __getattr__(self, name: str) -> Any:
            return former_attribute(self, name)

    def has(self, capability: Capability) -> bool:
        """Tell whether the model has an optional structure."""
        return capability in self.capabilities

    # Its name in files and options.

    @classmethod
    @abstractmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "Chain":
        """Return the chain of a stored file's fields, or of a command's options. None stands for a default."""

    @abstractmethod
    def couplings(self) -> dict[str, Any]:
        """Return the JSON fields that, with the sites and the spin, name this chain."""

    @property
    def file_format(self) -> int:
        """The oldest format of our files whose readers do not mistake this chain for another."""
        return MODELS_FORMAT

    @property
    def title(self) -> str:
        """The Hamiltonian in words, with its couplings."""
        return f"{self.model}, n = {self.sites}"

    # The Hamiltonian and its symmetries.

    @abstractmethod
    def bonds(self, bond: Any = None) -> Bonds:
        """Return H. A user's `bond` takes the place of the integrable one, within the same boundaries."""

    @property
    @abstractmethod
    def has_ends(self) -> bool:
        """Whether the chain is open."""

    @property
    @abstractmethod
    def su2(self) -> bool:
        """Whether the total spin is conserved. Bethe states are then of highest weight, and have descendants."""

    @property
    def has_spin_multiplets(self) -> bool:
        """Whether each solution stands for the 2S + 1 states of a total spin S, and for no more."""
        return self.su2 and self.has(Capability.SPINS)

    @property
    def has_spin_flip(self) -> bool:
        """Whether flipping all spins leaves H as it is: the sites are spins, and there is no twist and no field."""
        return self.has(Capability.SPINS) and not self.principal_twist and not any(self.fields or ())

    # Sectors.

    @functools.cached_property
    def levels(self) -> int:
        """The number of states of one site, d = 2s + 1."""
        return int(2 * self.spin) + 1

    @property
    def most_magnons(self) -> int:
        """The k of the state with all spins down, 2 s n."""
        return (self.levels - 1) * self.sites

    def sector(self, magnons: int | None = None) -> Sector:
        """Return the sector with this many magnons; by default floor(s n), the ground state's."""
        if magnons is None:
            magnons = self.most_magnons // 2
        return Sector(self.sites, magnons, self.spin)

    def with_content(self, content: Any) -> "Chain":
        """Return the chain in the sector of a content, if it conserves one."""
        raise NotSupported(f"a content means nothing for the model {self.model}, whose sectors have magnons (-k)")

    def sector_names(self) -> Sequence[Any]:
        """Return the `magnons` of each sector that holds solutions, from the all-up state's on."""
        last = self.most_magnons // 2 if self.su2 else self.most_magnons
        return range(last + 1)

    def solution_count(self, magnons: int | None = None) -> int:
        """Return the number of physical solutions: D, or with SU(2) symmetry D(k) - D(k-1), and none for k > s n."""
        sector = self.sector(magnons)
        if not self.su2:
            return sector.dimension
        descendants = count(self.sites, sector.magnons - 1, self.levels)
        return max(0, sector.dimension - descendants)

    def multiplicity(self, magnons: int) -> int:
        """Return the number of states that a solution stands for: its own and its descendants."""
        return self.most_magnons - 2 * magnons + 1 if self.su2 else 1

    def why_no_solutions(self, sector: Sector) -> str | None:
        """Say so if a sector holds descendants alone."""
        flipped_magnons = self.most_magnons - sector.magnons
        if not self.su2 or sector.magnons <= flipped_magnons:
            return None
        return (
            f"the sector {sector} holds only descendants, because k > s n = {self.spin * self.sites}: they have "
            f"no finite roots. Take a solution with k <= {flipped_magnons} and lower it, for example `bethevqe state "
            f"bethe -n {self.sites} -s {self.spin} -k {flipped_magnons} --lower {sector.magnons - flipped_magnons}`"
        )

    # The Bethe equations and the energy. Those that take `Couplings` work at their precision.

    @abstractmethod
    def factors(self, couplings: Couplings) -> list[Factor]:
        """Return the Bethe equations, as the table that `factors.py` defines."""

    def level_twists(self, couplings: Couplings) -> list[flint.acb]:
        """Return the twist in the equations of each level of roots."""
        return [couplings.twist]

    @abstractmethod
    def energy_of_waves(self, waves: Sequence[flint.acb], couplings: Couplings) -> flint.acb:
        """Return the energy of the roots with these z_j = exp(i p_j). It is the one that every solution reports."""

    def energy_of_singular_pair(self, couplings: Couplings) -> flint.acb:
        """Return what the roots ±is, whose z are infinity and 0, add to the energy of a singular solution."""
        raise NotSupported(f"the model {self.model} gives no energy for singular solutions")

    @abstractmethod
    def energy(self, roots: Sequence[Any] | np.ndarray) -> Any:
        """Return the same energy for roots u in doubles, on or off shell.

        It is an eigenvalue of H only where they solve the Bethe equations. Elsewhere it differs from <H>,
        which makes it a check on a VQE result that the optimiser never sees.
        """

    @property
    def root_spin(self) -> Fraction:
        """The s in a root's momentum, z = exp(ip) = sh(u + is) / sh(u - is)."""
        return self.spin

    @property
    def in_u(self) -> bool:
        """Whether the unknowns of its equations are the u, and not the z. That needs delta = 1 and finite roots."""
        return False

    def root_levels(self, magnons: int) -> tuple[int, ...]:
        """Return each root's level. A nested Bethe ansatz has several."""
        return (1,) * magnons

    def carrying(self, roots: Sequence[Root] | np.ndarray) -> list[Root]:
        """Return the roots of the first level, which carry the energy and the momentum."""
        return [root for root, level in zip(roots, self.root_levels(len(roots)), strict=False) if level == 1]

    def require_rapidities(self) -> None:  # noqa: B027 (most chains have nothing to refuse)
        """Raise InputError if the roots u do not determine the state, as at delta = -1."""

    # The total momentum. On a ring, the roots' momenta add up to (2 pi q + `twist_phase`) / n with a whole q.

    def twist_phase(self, magnons: int) -> float:
        """Return what the twist adds to n times the total momentum."""
        return magnons * self.twist

    def turns(self) -> np.ndarray:
        """Return the angle by which the twist turns each digit of the first site."""
        return -self.twist * np.arange(self.levels)

    def twisted_bond(self, bond: np.ndarray) -> np.ndarray:
        """Return U h U^dagger for the bond from site n to site 1, where U applies the `turns` to site 1."""
        phases = np.tile(np.exp(1j * self.turns()), self.levels)  # site 1 is that bond's second site
        return phases[:, None] * bond * phases.conj()

    @property
    def principal_twist(self) -> float:
        """The twist between -pi and pi that gives the same H. It is exactly 0 within rounding of whole turns.

        Whatever depends on H alone asks for this one. Only the momentum q and the quantum numbers count from `twist`.
        """
        remainder = math.remainder(self.twist, 2 * math.pi)
        if abs(remainder) <= ANGLE_ROUNDING * abs(self.twist):
            return 0.0
        return remainder

    @property
    def twist_turns(self) -> int:
        """The whole turns that `twist` has more than `principal_twist`. Each takes k from a state's momentum q."""
        return round((self.twist - self.principal_twist) / (2 * math.pi))

    def principal_momentum(self, magnons: int, momentum: int | None) -> int:
        """Return the q that a state has where the same H is written with -pi < twist <= pi. It orders equal levels."""
        turns = self.twist_turns
        is_minus_pi = self.principal_twist + math.pi <= ANGLE_ROUNDING * abs(self.twist)
        if is_minus_pi:
            turns -= 1
        return ((momentum or 0) + magnons * turns) % self.sites

    def mirrored_momentum(self, magnons: int, momentum: int) -> int:
        """Return the q of a state's mirror image, on a ring whose twist is whole turns. Without any, that is -q."""
        return (-momentum - 2 * magnons * self.twist_turns) % self.sites

    # The plane of the roots, in doubles, as the VQE moves in it.

    @abstractmethod
    def sh(self, u: Any) -> np.ndarray:
        """Return sinh(g u) / sin g, which at delta = 1 is u."""

    @abstractmethod
    def images(self, roots: np.ndarray, near: np.ndarray) -> np.ndarray:
        """Return as [j, m] the number nearest to near[j] that stands for the same root as roots[m]."""

    @abstractmethod
    def escaped(self, roots: np.ndarray) -> bool:
        """Tell whether a root has run so far out that it is as good as infinite."""

    @abstractmethod
    def string_spacing(self, length: int) -> float:
        """Return the least distance between the centres of a lone string at two neighbouring momenta."""

    def blind_roots(self, magnons: int, random: np.random.Generator) -> np.ndarray:
        """Return roots from which a VQE may look for the lowest state, if the model has no `Capability.STRINGS`.

        By default they lie near the real axis, within the width of a spin-1/2 ground state.
        """
        return random.normal(scale=0.5, size=magnons) + 1j * random.normal(scale=0.1, size=magnons)

    def bound_roots(self, precise: bool = False) -> list[Any]:
        """Return the roots that the left and the right end can bind, or None for each that has none.

        `precise` ones are flint's numbers at the working precision.
        """
        return [None, None]

    def holds_tight_strings(self, magnons: int) -> bool:
        """Tell whether a VQE can afford the state of a string that is tighter than doubles resolve."""
        return True

    # What a capability adds.

    def lax(self, roots: np.ndarray) -> Lax:
        """With `LAX_OPERATOR`: return the Lax operator, and on an open chain the reflection, at each root."""
        raise NotImplementedError

    def right_end(self, u: Any, gap: complex | None = None) -> np.ndarray:
        """With `LAX_OPERATOR`: return the right end's factor b(u). `gap` is u less the root that this end binds."""
        raise NotImplementedError

    def string_lines(self) -> tuple[complex, complex]:
        """With `STRINGS`: return the direction of the centres' line through 0, and a second line's offset."""
        raise NotImplementedError


def declared_class(declared: type | str) -> type:
    """Return a model's `route` or `state_builder`. Ours are named by text, to avoid a circle of imports."""
    return _resolved(declared) if isinstance(declared, str) else declared


_resolved = functools.cache(pkgutil.resolve_name)


def as_chain(chain: Any) -> Chain:
    """Return a public function's argument `chain`, or say what to pass."""
    return instance_of("the chain", chain, Chain, "a chain such as bv.XXX(sites=6, spin=1)")  # type: ignore[type-abstract]


def require_capability(chain: Any, capability: Capability, what: str) -> None:
    """Refuse `what`, such as "dynamics", for a model that lacks the structure on which it rests."""
    if not as_chain(chain).has(capability):
        raise NotSupported(f"{what} is for XXX and XXZ chains, and not for the model {chain.model}")


def in_sector(chain: Any, magnons: Any, content: Any = None) -> tuple[Chain, Any]:
    """Return a public function's chain and magnons. A content, which may stand for the magnons, goes into the chain."""
    checked = as_chain(chain)
    if content is not None:
        return checked.with_content(content), magnons
    if isinstance(magnons, list | tuple) and checked.has_content:
        return checked.with_content(magnons), None
    return checked, magnons


def chain_fields(chain: Chain, sector: Sector) -> dict[str, Any]:
    """Return the fields that name a chain and its sector in every stored file. They set the file's format too."""
    return {"format": chain.file_format, "model": chain.model, **sector.fields(), **chain.couplings()}


def solvable_sector(chain: Chain, magnons: int | None) -> Sector:
    """Return the sector, unless it holds descendants alone, and so no solution of the Bethe equations."""
    sector = as_chain(chain).sector(magnons)
    if reason := chain.why_no_solutions(sector):
        raise InputError(reason)
    return sector


def sector_of(chain: Chain, magnons: int | None, count: int, what: str = "roots") -> Sector:
    """Return the sector of `count` roots, which must agree with `magnons` if that was given."""
    needed = len(chain.root_levels(count))
    if needed != count:
        raise InputError(
            f"{chain.sector().description} needs {needed} {what} over all levels, not {count}; set --content to fit"
        )
    if magnons is not None and chain.sector(magnons).magnons != count:
        raise InputError(
            f"the sector {chain.sector(magnons)} needs {magnons} {what}, not {count}; "
            f"if {count} is meant, set the magnons (-k) to it"
        )
    if count > chain.most_magnons:
        raise InputError(f"{count} {what} were given, but the chain holds at most {chain.most_magnons}")
    return chain.sector(count)
