"""The SU(N) ring, H = sum (P - 1), with its nested Bethe ansatz (Sutherland; Kulish and Reshetikhin).

Level l = 1..N-1 has M_l = k_l + ... + k_N-1 roots, and level 0 is n zeros. For each root u of level l,

    prod_{w in levels l-1, l+1} (u - w + i/2) / (u - w - i/2)
        = exp(i (phi_l-1 - phi_l)) prod_{other u' in level l} (u - u' + i) / (u - u' - i).

sun_multiplets.py counts the solutions, and solver/sun/ finds them.
"""

import functools
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import flint
import numpy as np

from bethevqe.errors import InputError, whole_number
from bethevqe.hilbert.contents import Content, ContentSector, as_content
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.sweeps.carriers import nested_vector
from bethevqe.io.numbers import parse_angle
from bethevqe.models.couplings import ANGLE_ROUNDING, Couplings, exact_angle
from bethevqe.models.factors import Factor
from bethevqe.models.ring import Ring
from bethevqe.models.sun_multiplets import (
    contents_with_solutions,
    ground_content,
    highest_weight_count,
    multiplet_dimension,
)

MAX_N = 6  # the registry names the models su2 to su6
_EQUAL_TWISTS = 1e-14  # radians; a twist of a few turns is rounded by nearly that


def _parsed_twists(twists: Any, digit_count: int) -> tuple[float, ...]:
    """Read one angle for each digit, from a sequence or a text. None, or a single 0, stands for no twists."""
    if isinstance(twists, str):
        separator = ";" if ";" in twists else ","  # beside a semicolon, commas are decimal commas
        twists = re.split(rf"\s*{separator}\s*", twists.strip("[] "))
    if twists is None or not np.any(twists):
        return (0.0,) * digit_count
    angles = np.atleast_1d(np.array(twists, dtype=object)).tolist()
    if len(angles) != digit_count:
        example = ",".join(["0.4"] + ["0"] * (digit_count - 1))
        raise InputError(f"SU({digit_count}) takes {digit_count} twists, one for each digit, such as {example}")
    return tuple(parse_angle("a twist", angle) + 0.0 for angle in angles)  # adding 0 turns -0.0 into 0.0


class SU(Ring):
    """The ring of SU(N) spins in the fundamental representation, H = sum_j (P_j,j+1 - 1).

    Each site holds a digit from 0 to N - 1, and P exchanges the digits of two sites. H conserves the content, which
    says how often each digit occurs. A chain stands in the sector of one content. Its Bethe ansatz is nested, with
    N - 1 levels of roots; docs/sun.md has the equations.

    Args:
        N: The number of states of one site, from 2 to 6. N = 2 is the XXX ring of spin 1/2.
        sites: The number of sites n. It may be left out if the content is given.
        twists: N angles phi_a. The last bond turns the digit a of site 1 by exp(i phi_a). By default all are 0.
        content: N whole numbers that add up to n. By default it is the content of the ground state.

    Raises:
        InputError: If N is out of range, there are not N twists, or the content does not fit N and the sites.

    Example:
        The singlet of three sites is antisymmetric, so each of its three bonds has P - 1 = -2.

        >>> import bethevqe as bv
        >>> chain = bv.SU(3, sites=3)
        >>> chain.content
        (1, 1, 1)
        >>> round(bv.solve(chain).float_energy, 6)
        -6.0
    """

    options = ("twist", "content")
    route = "bethevqe.solver.sun.route:SURoute"
    has_content = True
    in_u = True

    twists: tuple[float, ...]
    _given_content: Content | None

    def __init__(self, N: int, sites: int | None = None, *, twists: Any = None, content: Any = None) -> None:
        digit_count = whole_number("N", N, 2, MAX_N)
        if content is not None:
            content = as_content(content, digit_count)
            if sites is None:
                sites = sum(content)
            elif sites != sum(content):
                raise InputError(f"the content {content} has {sum(content)} sites, not {sites}")
        super().__init__(sites, Fraction(digit_count - 1, 2))  # type: ignore[arg-type]  # which refuses None
        object.__setattr__(self, "twists", _parsed_twists(twists, digit_count))
        object.__setattr__(self, "_given_content", content)

    # Its name in files and options.

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "SU":
        """Return the chain of a stored file's fields, or of a command's options. The model's name gives N."""
        digit_count = int(fields["model"].removeprefix("su"))
        return cls(digit_count, fields.get("sites"), twists=fields.get("twist"), content=fields.get("content"))

    def __repr__(self) -> str:
        if any(self.twists):
            return f"SU({self.levels}, content={self.content}, twists={self.twists})"
        return f"SU({self.levels}, content={self.content})"

    @property
    def model(self) -> str:  # type: ignore[override]
        """Its name in files and options, such as "su3"."""
        return f"su{self.levels}"

    @property
    def title(self) -> str:
        """The Hamiltonian in words, with its couplings."""
        title = f"SU({self.levels}) ring, n = {self.sites}"
        if any(self.twists):
            title += ", twists " + ", ".join(f"{angle:.12g}" for angle in self.twists)
        return title

    def couplings(self) -> dict[str, Any]:
        """Return the JSON fields that name this chain, whose `twist` is N angles."""
        return super().couplings() | {"twist": list(self.twists), "content": list(self.content)}

    # The Hamiltonian and its twists.

    def bond(self) -> np.ndarray:
        """Return P - 1."""
        d = self.levels
        identity = np.eye(d * d)
        permutation = identity.reshape(d, d, -1).transpose(1, 0, 2).reshape(d * d, -1)
        return permutation - identity

    def turns(self) -> np.ndarray:
        """Return the angle by which each digit of the first site is turned: its twist."""
        return np.array(self.twists)

    @functools.cached_property
    def alike(self) -> np.ndarray:
        """For each pair of digits, whether their twists are equal up to whole turns and rounding."""
        distances = np.abs(np.angle(np.exp(1j * np.subtract.outer(self.twists, self.twists))))
        near = distances < max(_EQUAL_TWISTS, ANGLE_ROUNDING * np.abs(self.twists).max())
        return np.linalg.matrix_power(near, self.levels)  # the transitive closure

    @property
    def su2(self) -> bool:
        """Whether all twists are equal. The S^+ of spin (N - 1) / 2 is then conserved, and finds descendants."""
        return bool(self.alike.all())

    @functools.cached_property
    def principal_twists(self) -> np.ndarray:
        """Twists between -pi and pi that give the same H. The first is 0, and those that are alike are equal."""
        first_alike = self.alike.argmax(axis=1)
        return np.angle(np.exp(1j * (self.turns()[first_alike] - self.twists[0])))

    def exact_twists(self) -> list[flint.acb]:
        """Return the `principal_twists` at the working precision."""
        given = [exact_angle(self.twists[group.argmax()]) for group in self.alike]
        twists = []
        for twist, principal in zip(given, self.principal_twists, strict=True):
            difference = twist - given[0]
            whole_turns = round((complex(difference).real - principal) / (2 * math.pi))
            twists.append((difference - 2 * whole_turns * flint.acb.pi()).mid())
        return twists

    def twist_phase(self, magnons: int) -> float:
        """Return what the twists add to n times the total momentum: sum_a k_a (phi_0 - phi_a)."""
        return float(np.dot(self.content, self.twists[0] - self.turns()))

    def principal_momentum(self, magnons: int, momentum: int | None) -> int:
        """Return the q that a state has where the same H is written with the `principal_twists`."""
        excess = self.twist_phase(magnons) + float(np.dot(self.content, self.principal_twists))
        return ((momentum or 0) + round(excess / (2 * math.pi))) % self.sites

    # Sectors.

    @functools.cached_property
    def content(self) -> Content:
        """How often each digit occurs."""
        return self._given_content or ground_content(self.sites, self.alike, self.bonds())

    def with_content(self, content: Any) -> "SU":
        """Return the chain in the sector of another content."""
        return SU(self.levels, self.sites, twists=self.twists, content=content)

    def sector(self, magnons: Any = None) -> ContentSector:
        """Return the chain's sector, or that of another content. Its `magnons` are the roots of all levels."""
        if isinstance(magnons, str | Sequence | np.ndarray):
            return self.with_content(magnons).sector()
        root_count = sum(self.level_sizes)
        if magnons is not None and magnons != root_count:
            raise InputError(
                f"a sector of SU({self.levels}) is named by its content, not by k = {magnons}. The content "
                f"{self.content} has {root_count} roots; choose another with --content"
            )
        return ContentSector(self.content)

    def sector_names(self) -> Sequence[Content]:
        """Return the contents that hold solutions, from the least even one to the most even."""
        return contents_with_solutions(self.sites, self.alike)

    def solution_count(self, magnons: Any = None) -> int:
        """Return the number of physical solutions: D if all twists differ, and without any the Young tableaux."""
        return highest_weight_count(self.sector(magnons).content, self.alike)

    def multiplicity(self, magnons: int) -> int:
        """Return the number of states that a solution stands for: its multiplet among the digits of one twist."""
        return multiplet_dimension(self.content, self.alike)

    def why_no_solutions(self, sector: Sector) -> str | None:
        """Say so if the content rises among digits of one twist, and so holds descendants alone."""
        if self.solution_count():
            return None
        falling = ",".join(map(str, sorted(self.content, reverse=True)))
        return (
            f"the content {self.content} holds only descendants, which have no finite roots: among digits of one "
            f"twist, no count may be larger than an earlier one. Its levels are among those of --content {falling} "
            "and of less even contents"
        )

    # The Bethe equations, the energy and the vector.

    @property
    def level_sizes(self) -> list[int]:
        """The number of roots of each level l = 1..N-1, M_l = k_l + ... + k_N-1."""
        return [sum(self.content[level:]) for level in range(1, self.levels)]

    def root_levels(self, magnons: int) -> tuple[int, ...]:
        """Return each root's level."""
        return tuple(level for level, size in enumerate(self.level_sizes, 1) for _ in range(size))

    def by_level(self, roots: np.ndarray) -> list[np.ndarray]:
        """Split the roots into those of each level."""
        return np.split(roots, np.cumsum(self.level_sizes)[:-1])

    def factors(self, couplings: Couplings) -> list[Factor]:
        """Return the Bethe equations. The roots of the levels beside its own are to a root what the sites are."""
        rows = [Factor(0.5, self.sites, levels=(1, 0))]
        for level in range(1, self.levels):
            rows.append(Factor(-1, partner=1, levels=(level, level)))
            for beside in (level - 1, level + 1):
                if 0 < beside < self.levels:
                    rows.append(Factor(0.5, partner=1, levels=(level, beside)))
        return rows

    def level_twists(self, couplings: Couplings) -> list[flint.acb]:
        """Return the twist in the equations of each level, phi_l-1 - phi_l."""
        return [(first - second).mid() for first, second in itertools.pairwise(self.exact_twists())]

    def energy_of_waves(self, waves: Sequence[flint.acb], couplings: Couplings) -> flint.acb:
        """Return E = sum_j (z_j + 1/z_j - 2) over the first level."""
        return couplings.energy(waves)

    def energy_of_singular_pair(self, couplings: Couplings) -> flint.acb:
        """Return what the roots ±i/2 add to the energy, which is -2."""
        return couplings.energy_of_poles()

    def vector(self, roots: np.ndarray) -> np.ndarray:
        """Return the nested Bethe vector of the roots of all levels. It is not normalised."""
        inhomogeneities = np.zeros(self.sites, dtype=roots.dtype)
        return nested_vector(self.content, self.by_level(roots), inhomogeneities)
