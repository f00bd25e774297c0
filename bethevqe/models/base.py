"""What a model tells the rest of the package. States, circuits, estimates and the VQE know no more of it."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bethevqe.errors import InputError, instance_of
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.sector import Sector, count
from bethevqe.hilbert.spin import SpinLike
from bethevqe.hilbert.sweeps.lax import Lax
from bethevqe.io.files import FORMAT, NEWEST_FORMAT, XXZ_FORMAT
from bethevqe.models.couplings import ANGLE_ROUNDING
from bethevqe.models.factors import Factor


@dataclass(frozen=True, init=False, eq=False)
class Chain(ABC):
    """An integrable chain of `sites` equal spins that conserves the digit sum.

    Formulas that take roots work in the roots' own number type: doubles, or flint's numbers.
    """

    sites: int
    spin: Fraction

    if TYPE_CHECKING:  # each model sets these
        delta: float = field(init=False)
        twist: float = field(init=False)
        fields: Any = field(init=False)

    model: ClassVar[str] = "xxz"  # its name in files and options
    # Whether its R-matrix is the six-vertex one. Then it has strings, plane waves, determinants and the SU(2) names.
    six_vertex: ClassVar[bool] = False
    has_content: ClassVar[bool] = False  # whether its sectors are contents, and not numbers of magnons

    def __init__(self, sites: int, spin: SpinLike) -> None:
        vacuum = Sector(sites, 0, spin)
        object.__setattr__(self, "sites", vacuum.sites)
        object.__setattr__(self, "spin", vacuum.spin)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Chain) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @functools.cached_property
    def _key(self) -> tuple:
        return self.sites, self.spin, str(self.couplings())

    @functools.cached_property
    def levels(self) -> int:
        """The number of states of one site, d = 2s + 1."""
        return int(2 * self.spin) + 1

    def sector(self, magnons: int | None = None) -> Sector:
        """Return the sector with this many magnons; by default floor(s n), the ground state's."""
        return Sector(self.sites, math.floor(self.spin * self.sites) if magnons is None else magnons, self.spin)

    def solution_count(self, magnons: int | None = None) -> int:
        """Return the number of physical solutions: D, or with SU(2) symmetry D(k) - D(k-1), and none for k > s n."""
        sector = self.sector(magnons)
        return max(0, sector.dimension - (count(self.sites, sector.magnons - 1, self.levels) if self.su2 else 0))

    def sector_names(self) -> Sequence[Any]:
        """Return the `magnons` of each sector that holds solutions, from the all-up state's on."""
        most = (self.levels - 1) * self.sites
        return range((most // 2 if self.su2 else most) + 1)

    def multiplicity(self, magnons: int) -> int:
        """Return the number of states that a solution stands for: its own and its descendants."""
        return (self.levels - 1) * self.sites - 2 * magnons + 1 if self.su2 else 1

    def why_no_solutions(self, sector: Sector) -> str | None:
        """Say so if a sector holds descendants alone."""
        mirror = (self.levels - 1) * self.sites - sector.magnons
        if not self.su2 or sector.magnons <= mirror:
            return None
        return (
            f"the sector {sector} holds only descendants, because k > s n = {self.spin * self.sites}: they have "
            f"no finite roots. Take a solution with k <= {mirror} and lower it, for example `bethevqe state bethe "
            f"-n {self.sites} -s {self.spin} -k {mirror} --lower {sector.magnons - mirror}`"
        )

    def with_content(self, content: Any) -> "Chain":
        """Return the chain in the sector of a content, if it conserves one."""
        raise InputError(f"a content means nothing for the model {self.model}, whose sectors have magnons (-k)")

    @property
    def title(self) -> str:
        """The Hamiltonian in words, with its couplings."""
        return f"{self.model}, n = {self.sites}"

    @property
    def root_spin(self) -> Fraction:
        """The s in a root's exp(ip) = sh(u + is) / sh(u - is)."""
        return self.spin

    @property
    def in_u(self) -> bool:
        """Whether the unknowns of its equations are the u, and not the exp(ip)."""
        return self.is_xxx_ring

    def root_levels(self, magnons: int) -> tuple[int, ...]:
        """Return each root's level. A nested Bethe ansatz has several."""
        return (1,) * magnons

    def carrying(self, roots: Sequence[Any] | np.ndarray) -> list[Any]:
        """Return the roots of the first level, which carry the energy and the momentum."""
        return [root for root, level in zip(roots, self.root_levels(len(roots)), strict=False) if level == 1]

    @property
    def principal_twist(self) -> float:
        """The twist between -pi and pi that gives the same H. It is exactly 0 within rounding of whole turns.

        Whatever depends on H alone asks for this one. Only the momentum q and the quantum numbers count from `twist`.
        """
        remainder = math.remainder(self.twist, 2 * math.pi)
        return remainder if abs(remainder) > ANGLE_ROUNDING * abs(self.twist) else 0.0

    @property
    def twist_turns(self) -> int:
        """The whole turns that `twist` has more than `principal_twist`. Each takes k from a state's momentum q."""
        return round((self.twist - self.principal_twist) / (2 * math.pi))

    def principal_momentum(self, magnons: int, momentum: int | None) -> int:
        """Return the q that a state has where the same H is written with -pi < twist <= pi. It orders equal levels."""
        turns = self.twist_turns
        if self.principal_twist + math.pi <= ANGLE_ROUNDING * abs(self.twist):
            turns -= 1
        return ((momentum or 0) + magnons * turns) % self.sites

    def mirrored_momentum(self, magnons: int, momentum: int) -> int:
        """Return the q of a state's mirror image, on a ring whose twist is whole turns. Without any, that is -q."""
        return (-momentum - 2 * magnons * self.twist_turns) % self.sites

    def turns(self) -> np.ndarray:
        """Return the angle by which the twist turns each digit of the first site."""
        return -self.twist * np.arange(self.levels)

    def twist_phase(self, magnons: int) -> float:
        """Return what the twist adds to n times the total momentum."""
        return magnons * self.twist

    def level_twists(self, couplings: Any) -> list[Any]:
        """Return the twist of each level's equations, at the working precision of some `Couplings`."""
        return [couplings.twist]

    @abstractmethod
    def factors(self, couplings: Any) -> list[Factor]:
        """Return the Bethe equations, at the working precision of some `Couplings`."""

    @property
    @abstractmethod
    def su2(self) -> bool:
        """Whether the total spin is conserved. Bethe states are then of highest weight, and have descendants."""

    @property
    def is_xxx_ring(self) -> bool:
        """Whether this is the XXX ring without a twist, the one chain that files of format 1 can mean."""
        return False

    @property
    def plain(self) -> bool:
        """The earlier name of `is_xxx_ring`."""
        return self.is_xxx_ring

    @property
    @abstractmethod
    def has_ends(self) -> bool:
        """Whether the chain is open."""

    @abstractmethod
    def couplings(self) -> dict[str, Any]:
        """Return the JSON fields that, with the sites and the spin, name this chain."""

    @abstractmethod
    def bonds(self, bond: Any = None) -> Bonds:
        """Return H. A user's `bond` takes the place of the integrable one, within the same boundaries."""

    @abstractmethod
    def energy(self, roots: Sequence[Any] | np.ndarray) -> Any:
        """Return the energy formula at any roots.

        It is an eigenvalue of H only where they solve the Bethe equations. Elsewhere it differs from <H>,
        which makes it a check on a VQE result that the optimiser never sees.
        """

    def require_rapidities(self) -> None:  # noqa: B027 (most chains have nothing to refuse)
        """Refuse to work with roots u where they name no state."""

    @abstractmethod
    def images(self, roots: np.ndarray, near: np.ndarray) -> np.ndarray:
        """Return as [j, m] the number nearest to near[j] that stands for the same root as roots[m]."""

    @abstractmethod
    def escaped(self, roots: np.ndarray) -> bool:
        """Tell whether a root has run so far out that it is as good as infinite."""

    @abstractmethod
    def distance_from_shell(self, roots: np.ndarray) -> float:
        """Estimate how far doubles lie from a solution: the largest move of one Newton step."""

    def bound_roots(self, precise: bool = False) -> list[Any]:
        """Return the roots that the left and the right end can bind, or None for each that has none.

        `precise` ones are flint's numbers at the working precision.
        """
        return [None, None]

    def holds_tight_strings(self, magnons: int) -> bool:
        """Tell whether a VQE can afford the state of a string that is tighter than doubles resolve."""
        return True

    @abstractmethod
    def sh(self, u: Any) -> np.ndarray:
        """Return the odd function of which the factors of a wave and of the Bethe equations are made, in doubles."""

    # The rest is for a `six_vertex` chain alone.

    def lax(self, roots: np.ndarray) -> Lax:
        """Return the Lax operator, and on an open chain the reflection, at each root."""
        raise NotImplementedError

    def right_end(self, u: Any, gap: complex | None = None) -> np.ndarray:
        """Return the right end's factor b(u). `gap`, if given, is u less the root that this end binds."""
        raise NotImplementedError

    def string_lines(self) -> tuple[complex, complex]:
        """Return the direction of the line through 0 that holds the strings' centres, and a second line's offset."""
        raise NotImplementedError


def as_chain(chain: Any) -> Any:
    """Return a public function's argument `chain`, or say what to pass."""
    return instance_of("the chain", chain, Chain, "a chain such as bv.XXX(sites=6, spin=1)")  # type: ignore[type-abstract]


def require_six_vertex(chain: Any, what: str) -> None:
    """Refuse, by its name, what we have for XXX and XXZ chains alone."""
    if not as_chain(chain).six_vertex:
        raise InputError(f"{what} is for XXX and XXZ chains, and not for the model {chain.model}")


def in_sector(chain: Any, magnons: Any, content: Any = None) -> tuple[Any, Any]:
    """Return a public function's chain and magnons. A content, which may stand for the magnons, goes into the chain."""
    if content is None and isinstance(magnons, list | tuple) and not as_chain(chain).six_vertex:
        content, magnons = magnons, None
    return chain if content is None else as_chain(chain).with_content(content), magnons


def file_format(chain: Chain) -> int:
    """Return the oldest format whose readers do not mistake this chain for another."""
    return FORMAT if chain.is_xxx_ring else XXZ_FORMAT if chain.model == "xxz" else NEWEST_FORMAT


def chain_fields(chain: Chain, sector: Sector) -> dict[str, Any]:
    """Return the fields that name a chain and its sector in every stored file. They set the file's format too."""
    return {"format": file_format(chain), "model": chain.model, **sector.fields(), **chain.couplings()}


def solvable_sector(chain: Chain, magnons: int | None) -> Sector:
    """Return the sector, unless it holds descendants alone, and so no solution of the Bethe equations."""
    sector = as_chain(chain).sector(magnons)
    if reason := chain.why_no_solutions(sector):
        raise InputError(reason)
    return sector


def sector_of(chain: Chain, magnons: int | None, count: int, what: str = "roots") -> Sector:
    """Return the sector of `count` roots, which must agree with `magnons` if that was given."""
    if (own := len(chain.root_levels(count))) != count:
        raise InputError(
            f"{chain.sector().description} needs {own} {what} over all levels, not {count}; set --content to fit"
        )
    if magnons is not None and chain.sector(magnons).magnons != count:
        raise InputError(
            f"the sector {chain.sector(magnons)} needs {magnons} {what}, not {count}; "
            f"if {count} is meant, set the magnons (-k) to it"
        )
    if count > chain.spin * chain.sites * 2:
        raise InputError(f"{count} {what} were given, but the chain holds at most {chain.spin * chain.sites * 2}")
    return chain.sector(count)
