"""The SU(N) ring, H = sum (P - 1), with its nested Bethe ansatz (Sutherland; Kulish and Reshetikhin)."""

import functools
import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

import flint
import numpy as np

from bethevqe.errors import ConvergenceError, InputError, TooLarge, whole_number
from bethevqe.hilbert.contents import Content, ContentSector, arrangements, as_content, without
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.sweeps.carriers import nested_vector
from bethevqe.io.numbers import parse_angle, parse_half_integers
from bethevqe.models.couplings import ANGLE_ROUNDING, Couplings, exact_angle
from bethevqe.models.factors import Factor
from bethevqe.models.ring import Found, Ring
from bethevqe.runtime.progress import task
from bethevqe.solver.sun.words import words_of

MOST_DIGITS = 6
MAX_WORD = 18  # letters; past that doubles do not hold the Wronskian
_EQUAL_TWISTS = 1e-14  # radians; a twist of a few turns is rounded by nearly that
_NEARLY_BEST = 1.5  # seas whose estimated energy of twisting is within this factor of the least are all solved
_MOST_CONTENTS = 10**6
_MOST_COMPARED = 30_000  # D up to which diagonalisation finds the ground state's content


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

    in_u, has_labels, has_content = True, True, True
    options = ("twist", "content")
    twists: tuple[float, ...]

    def __init__(self, N: int, sites: int | None = None, *, twists: Any = None, content: Any = None) -> None:
        levels = whole_number("N", N, 2, MOST_DIGITS)
        given = None if content is None else as_content(content, levels)
        if given is not None and sites not in (None, sum(given)):
            raise InputError(f"the content {given} has {sum(given)} sites, not {sites}")
        super().__init__(sum(given) if given and sites is None else sites, Fraction(levels - 1, 2))  # type: ignore[arg-type]
        angles = (
            re.split(r"\s*;\s*" if ";" in twists else r"\s*,\s*", twists.strip("[] "))
            if isinstance(twists, str)
            else twists
        )
        angles = (
            [0] * levels
            if twists is None or not np.any(angles)
            else np.atleast_1d(np.array(angles, dtype=object)).tolist()
        )
        if len(angles) != levels:
            raise InputError(
                f"SU({levels}) takes {levels} twists, one for each digit, such as 0.4{',0' * (levels - 1)}"
            )
        object.__setattr__(self, "twists", tuple(parse_angle("a twist", angle) + 0.0 for angle in angles))
        object.__setattr__(self, "_given", given)

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "SU":
        """Return the chain of a stored file's fields, or of a command's options."""
        return cls(
            int(fields["model"][2:]), fields.get("sites"), twists=fields.get("twist"), content=fields.get("content")
        )

    def __repr__(self) -> str:
        return f"SU({self.levels}, content={self.content}" + f", twists={self.twists}" * any(self.twists) + ")"

    @property
    def model(self) -> str:  # type: ignore[override]
        """Its name in files and options."""
        return f"su{self.levels}"

    @property
    def title(self) -> str:
        """The Hamiltonian in words, with its couplings."""
        twists = f", twists {', '.join(f'{angle:.12g}' for angle in self.twists)}" * any(self.twists)
        return f"SU({self.levels}) ring, n = {self.sites}{twists}"

    def couplings(self) -> dict[str, Any]:
        """Return the JSON fields that name this chain, whose `twist` is N angles."""
        return super().couplings() | {"twist": list(self.twists), "content": list(self.content)}

    # Sectors

    @functools.cached_property
    def content(self) -> Content:
        """How often each digit occurs."""
        return vars(self)["_given"] or self._ground_content()

    def _even_content(self) -> Content:
        return tuple((self.sites + a) // self.levels for a in reversed(range(self.levels)))

    def _ground_content(self) -> Content:
        """The most even content holds the ground level, but on a short ring it may do so as a descendant."""
        from bethevqe.hilbert.exact import lowest_levels, sparse_sum

        @functools.cache
        def level(content: Content) -> float:
            return float(lowest_levels(sparse_sum(ContentSector(content), self.bonds()), 1)[0][0])

        def raised(content: Content) -> Iterator[Content]:
            """Yield the contents in which one digit has turned into an earlier one of the same twist."""
            for a, b in self._alike_pairs():
                if content[b]:
                    counts = np.array(without(content, b))
                    counts[a] += 1
                    for row in self.alike:
                        counts[row] = np.sort(counts[row])[::-1]
                    yield tuple(counts.tolist())

        content = self._even_content()
        # Without twists that happens only past SU(3), and where the ring has no singlet.
        is_top = self.su2 and (self.levels <= 3 or self.sites % self.levels == 0)
        while not is_top and arrangements(content) <= _MOST_COMPARED:
            higher = next((each for each in raised(content) if level(each) < level(content) + 1e-8), None)
            if higher is None:
                break
            content = higher
        return content

    def with_content(self, content: Any) -> "SU":
        """Return the chain in the sector of another content."""
        return SU(self.levels, self.sites, twists=self.twists, content=content)

    def sector(self, magnons: Any = None) -> Sector:
        """Return the chain's sector, or that of another content. Its `magnons` are the roots of all levels."""
        if isinstance(magnons, str | Sequence | np.ndarray):
            return self.with_content(magnons).sector()
        if magnons is not None and magnons != sum(self.level_sizes):
            raise InputError(
                f"a sector of SU({self.levels}) is named by its content, not by k = {magnons}. The content "
                f"{self.content} has {sum(self.level_sizes)} roots; choose another with --content"
            )
        return ContentSector(self.content)

    @functools.cached_property
    def alike(self) -> np.ndarray:
        """For each pair of digits, whether their twists are equal up to whole turns and rounding."""
        distances = np.abs(np.angle(np.exp(1j * np.subtract.outer(self.twists, self.twists))))
        near = distances < max(_EQUAL_TWISTS, ANGLE_ROUNDING * np.abs(self.twists).max())
        return np.linalg.matrix_power(near, self.levels)  # what is equal to the same is equal

    @functools.cached_property
    def principal_twists(self) -> np.ndarray:
        """Twists between -pi and pi that give the same H. The first is 0, and those that are alike are equal."""
        differences = self.turns()[self.alike.argmax(axis=1)] - self.twists[0]
        return np.angle(np.exp(1j * differences))

    def _alike_pairs(self) -> list[list[int]]:
        """Return the digits a < b that have one twist."""
        return np.argwhere(np.triu(self.alike, 1)).tolist()

    @property
    def su2(self) -> bool:
        """Whether all twists are equal. The S^+ of spin (N - 1) / 2 is then conserved, and finds descendants."""
        return bool(self.alike.all())

    def solution_count(self, magnons: Any = None) -> int:
        """Return the number of physical solutions: D, and among digits of one twist the standard Young tableaux."""
        content, count = self.sector(magnons).content, Fraction(self.sector(magnons).dimension)  # type: ignore[attr-defined]
        for a, b in self._alike_pairs():
            apart = int(self.alike[a, a:b].sum())
            count *= Fraction((content[a] - content[b] + apart) * (content[a] >= content[b]), content[a] + apart)
        return int(count)

    def sector_names(self) -> Sequence[Content]:
        """Return the contents that hold solutions, from the least even one to the most even."""

        def contents(start: Content) -> Iterator[Content]:
            left, digit = self.sites - sum(start), len(start)
            most = min([left, *(start[a] for a in range(digit) if self.alike[a, digit])])
            if digit < self.levels - 1:
                yield from (each for count in range(most + 1) for each in contents((*start, count)))
            elif most == left:
                yield *start, left

        if self.sites ** (self.levels - 1) <= _MOST_CONTENTS:
            return sorted(contents(()), key=lambda content: (-np.dot(content, content), content))
        moves = itertools.product(range(-2, 3), repeat=self.levels)  # of a long ring, those near the most even
        near = {tuple(np.add(self._even_content(), move).tolist()) for move in moves if not sum(move)}
        held = {each for each in near if min(each) >= 0 and self.solution_count(each)}
        held.add((self.sites, *[0] * (self.levels - 1)))
        return sorted(held, key=lambda content: (-np.dot(content, content), content))

    def multiplicity(self, magnons: int) -> int:
        """Return Weyl's dimension of the multiplet, among the digits of one twist."""
        pairs = self._alike_pairs()
        steps = ((self.content[a] - self.content[b], int(self.alike[a, a:b].sum())) for a, b in pairs)
        return int(math.prod(Fraction(excess + apart, apart) for excess, apart in steps))

    def raising_operators(self) -> list[Any]:
        """Return sum_j |a><b|_j for the digits a < b of one twist, as sparse matrices from the chain's sector."""
        import scipy.sparse

        digits = self.sector().digits()
        operators = []
        for a, b in self._alike_pairs():
            if not self.content[b]:
                continue
            columns, sites = np.nonzero(digits == b)
            changed = digits[columns]
            changed[np.arange(len(columns)), sites] = a
            target = ContentSector(np.bincount(changed[0], minlength=self.levels))
            entries = (np.ones(len(columns)), (target.ranks(changed), columns))
            operators.append(scipy.sparse.csr_array(entries, shape=(target.dimension, len(digits))))
        return operators

    def why_no_solutions(self, sector: Sector) -> str | None:
        """A content that rises among digits of one twist holds descendants alone."""
        if self.solution_count():
            return None
        falling = ",".join(map(str, sorted(self.content)[::-1]))
        return (
            f"the content {self.content} holds only descendants, which have no finite roots: digits of one twist must "
            f"not grow more frequent. Its levels are among those of --content {falling} and of less even ones"
        )

    # The equations

    @property
    def level_sizes(self) -> list[int]:
        """M_l = k_l + ... + k_N-1, for l = 1..N-1."""
        return [sum(self.content[level:]) for level in range(1, self.levels)]

    def root_levels(self, magnons: int) -> tuple[int, ...]:
        """Return each root's level."""
        return tuple(level for level, size in enumerate(self.level_sizes, 1) for _ in range(size))

    def turns(self) -> np.ndarray:
        """Return the twists."""
        return np.array(self.twists)

    def twist_phase(self, magnons: int) -> float:
        """Return what the twists add to n times the total momentum."""
        return float(np.dot(self.content, self.twists[0] - self.turns()))

    def principal_momentum(self, magnons: int, momentum: int | None) -> int:
        """Return the q that a state has where the same H is written with the `principal_twists`."""
        excess = self.twist_phase(magnons) + float(np.dot(self.content, self.principal_twists))
        return ((momentum or 0) + round(excess / (2 * math.pi))) % self.sites

    def factors(self, couplings: Couplings) -> list[Factor]:
        """Return the Bethe equations. The roots of the levels beside its own are to a root what the sites are."""
        rows = [Factor(0.5, self.sites, levels=(1, 0))]
        for level in range(1, self.levels):
            rows.append(Factor(-1, partner=1, levels=(level, level)))
            rows += [Factor(0.5, partner=1, levels=(level, m)) for m in (level - 1, level + 1) if 0 < m < self.levels]
        return rows

    def exact_twists(self) -> list[flint.acb]:
        """Return the `principal_twists` at the working precision."""
        given = [exact_angle(self.twists[row.argmax()]) for row in self.alike]
        twists = []
        for twist, principal in zip(given, self.principal_twists, strict=True):
            turns = round((complex(twist - given[0]).real - principal) / (2 * math.pi))
            twists.append((twist - given[0] - 2 * turns * flint.acb.pi()).mid())
        return twists

    def level_twists(self, couplings: Couplings) -> list[flint.acb]:
        """Return the twist of each level's equations."""
        return [(first - second).mid() for first, second in itertools.pairwise(self.exact_twists())]

    def energy_of_waves(self, waves: Sequence[flint.acb], couplings: Couplings) -> flint.acb:
        """Return E = sum_j (z_j + 1/z_j - 2 delta)."""
        return couplings.energy(waves)

    def energy_of_singular_pair(self, couplings: Couplings) -> flint.acb:
        """Return what the roots ±i/2 add to the energy."""
        return couplings.energy_of_poles()

    def bond(self) -> np.ndarray:
        """Return P - 1."""
        d = self.levels
        return np.eye(d * d).reshape(d, d, -1).transpose(1, 0, 2).reshape(d * d, -1) - np.eye(d * d)

    def by_level(self, roots: np.ndarray) -> list[np.ndarray]:
        """Split the roots into those of each level."""
        return np.split(roots, np.cumsum(self.level_sizes)[:-1])

    def vector(self, roots: np.ndarray) -> np.ndarray:
        """Return the nested Bethe vector."""
        return nested_vector(self.content, self.by_level(roots), np.zeros(self.sites, dtype=roots.dtype))

    # Every solution, by its word

    def _words(self, rest: Content) -> Iterator[str]:
        """Yield the words, from their last letter back. Among digits of one twist, no start has more of a later one."""
        for a in np.flatnonzero(rest).tolist():
            if all(rest[b] < rest[a] for b in range(a + 1, self.levels) if self.alike[a, b]):
                yield from (word + str(a) for word in (self._words(without(rest, a)) if sum(rest) > 1 else [""]))

    def searches(self, magnons: int, lowest: int | None) -> Sequence[Any]:
        """Return all words, in an order in which neighbours share most of their paths."""
        if self.sites > MAX_WORD:
            raise TooLarge(f"words are followed on up to {MAX_WORD} sites. Past that, give --quantum-numbers")
        return sorted(self._words(self.content))

    def search_for(self, label: str) -> tuple["SU", str]:
        """Return the chain in the sector of a word, and the word."""
        word = str(label).strip()
        if not re.fullmatch(f"[0-{self.levels - 1}]{{{self.sites}}}", word) or self.sites > MAX_WORD:
            raise InputError(
                f"a label is a word of {self.sites} digits below {self.levels}, at most {MAX_WORD}; not {label!r}"
            )
        for end, (a, b) in itertools.product(range(self.sites), self._alike_pairs()):
            if word.count(str(b), 0, end + 1) > word.count(str(a), 0, end + 1):
                raise InputError(
                    f"the label {word} names no solution: its first {end + 1} digits hold more {b} than {a}"
                )
        return self.with_content([word.count(str(a)) for a in range(self.levels)]), word

    def likely_label(self) -> str | None:
        """The ground state's word repeats the digits in the order of their twists around the circle.

        It starts with the most frequent ones, and else after the longest arc. Without twists it is 012012...
        """
        order = np.argsort(self.principal_twists, kind="stable")
        order = order[np.array(self.content)[order] > 0]
        arcs = np.diff(self.principal_twists[order], prepend=self.principal_twists[order[-1]] - 2 * np.pi)
        most = max(self.content)
        rotations = [np.roll(order, -start).tolist() for start in np.argsort(-arcs, kind="stable")]
        cycle = min(rotations, key=lambda digits: [self.content[a] < most for a in digits])
        return "".join(str(a) for turn in range(most) for a in cycle if turn < self.content[a])

    def in_doubles(self, search: Any, care: int) -> Found | None:
        """Follow a word in doubles."""
        return words_of(self).in_doubles(search, care)

    def found(self, searches: Sequence[Any], digits: int, care: int = 0) -> list[Found]:
        """Follow some words."""
        found = []
        for word in searches:
            with suppress(ConvergenceError):
                found.append(words_of(self).found(word, digits, care))
        return found

    def limit_vector(self, roots: Sequence[Any], label: str | None) -> np.ndarray | None:
        """Return a word's state as the limit of inhomogeneous chains."""
        return None if label is None else words_of(self).limit_vector(label)

    # Real roots, by their quantum numbers

    def _slots(self) -> list[int]:
        sizes = [self.sites, *self.level_sizes, 0]
        return [sizes[level - 1] + sizes[level + 1] - sizes[level] for level in range(1, self.levels)]

    def _level_angles(self) -> np.ndarray:
        """Return the twist of each level's equations, between -pi and pi. The quantum numbers count from it."""
        return np.angle(np.exp(-1j * np.diff(self.twists)))

    def real_roots(self, numbers: Sequence[Fraction]) -> np.ndarray:
        """Solve sum_beside 2 arctan 2(u - w) - sum_own 2 arctan(u - u') + twist = 2 pi I, from a full sea's density."""
        if not numbers:
            return np.zeros(0, dtype=complex)
        levels, wanted = np.array(self.root_levels(0)), np.array(numbers, dtype=float)
        angles, edges = np.pi * levels / self.levels, 0.5 - 0.25 / np.array(self.level_sizes)[levels - 1]
        shares = np.clip(wanted / (self.sites * (1 - levels / self.levels)), -edges, edges)
        u = self.levels / np.pi * np.arctanh(np.tan(shares * (np.pi - angles)) * np.tan(angles / 2))
        apart, twists = np.abs(levels[:, None] - levels), self._level_angles()[levels - 1]
        slopes, sites = np.select([apart == 0, apart == 1], [-1.0, 2.0]), self.sites * (levels == 1)
        with task("Newton steps") as advance:
            for _ in range(100):
                scaled = slopes * (u[:, None] - u)
                defects = 2 * np.arctan(scaled).sum(axis=1) + 2 * sites * np.arctan(2 * u) + twists - 2 * np.pi * wanted
                kernels = 2 * slopes / (1 + scaled * scaled)
                step = np.linalg.solve(np.diag(kernels.sum(axis=1) + 4 * sites / (1 + 4 * u * u)) - kernels, defects)
                u, size = u - step / max(1, 2 * (np.abs(step) / (1 + np.abs(u) / 4)).max()), np.abs(step).max()
                advance()
                if size < 1e-10:
                    return u + 0j
        raise ConvergenceError("these quantum numbers gave no solution with distinct real roots")

    def _number_range(self, level: int) -> tuple[Fraction, Fraction]:
        """Return a level's least and largest quantum number. A twist brings one more in from infinity, on its side."""
        top = Fraction(self._slots()[level - 1] - 1, 2)
        if self.alike[level - 1, level]:
            return -top, top
        return (-top, top + 1) if self._level_angles()[level - 1] > 0 else (-top - 1, top)

    def numbered(self, numbers: Any) -> tuple["SU", tuple[Fraction, ...]]:
        """Take a list for each level, or a text with a semicolon between levels."""
        groups = [
            sorted(parse_half_integers(each)) for each in (numbers.split(";") if isinstance(numbers, str) else numbers)
        ]
        sizes = [self.sites, *map(len, groups), *[0] * (self.levels - len(groups))]
        if len(groups) >= self.levels or min(-np.diff(sizes)) < 0:
            raise InputError(
                f"give the quantum numbers of up to {self.levels - 1} levels, with a semicolon between them, such as "
                '"-3/2..3/2; -1/2, 1/2". No level has more than the one before it'
            )
        chain = self.with_content((-np.diff(sizes)).tolist())
        for level, group in enumerate(groups, 1):
            least, most = chain._number_range(level)
            if len(set(group)) < len(group) or any(not least <= i <= most or (most - i).denominator > 1 for i in group):
                raise InputError(
                    f"the quantum numbers of level {level} differ, and run in steps of 1 from {least} to {most}"
                )
        return chain, tuple(itertools.chain(*groups))

    def _sea_centres(self) -> list[tuple[Fraction, ...]]:
        """Return the centres, one for each level, of the consecutive quantum numbers that may give the lowest energy.

        They are as near 0 as their parity allows, or those that cancel the twists best. With theta_l = twist_l -
        2 pi centre_l, a long ring's energy grows like theta C^-1 theta / n, where C is the Cartan matrix.
        """
        nearest_zero, possible = [], []
        for level, size in enumerate(self.level_sizes, 1):
            least, most = self._number_range(level)
            centres = [least + Fraction(size - 1, 2) + step for step in range(int(most - least) + 2 - size)]
            centres = centres if size else [Fraction(0)]
            nearest_zero.append([centre for centre in centres if abs(centre) < 1])
            possible.append([centre for centre in centres if abs(centre) <= 1])
        cartan = 2 * np.eye(self.levels - 1) - np.eye(self.levels - 1, k=1) - np.eye(self.levels - 1, k=-1)

        def cost(centres: tuple[Fraction, ...]) -> float:
            thetas = self._level_angles() - 2 * np.pi * np.array(centres, dtype=float)
            return float(thetas @ np.linalg.solve(cartan, thetas))

        costs = {centres: cost(centres) for centres in itertools.product(*possible)}
        best = [centres for centres, own in costs.items() if own <= _NEARLY_BEST * min(costs.values())]
        return list(dict.fromkeys([*itertools.product(*nearest_zero), *best]))

    def seas(self, magnons: int) -> list[tuple[np.ndarray, tuple[Fraction, ...] | None]]:
        """Return the real roots with consecutive quantum numbers among which the lowest solution is expected."""
        seas: list[tuple[np.ndarray, tuple[Fraction, ...] | None]] = []
        for centres in self._sea_centres() if magnons else ():
            numbers = tuple(
                centre + j - Fraction(size - 1, 2)
                for centre, size in zip(centres, self.level_sizes, strict=True)
                for j in range(size)
            )
            with suppress(ConvergenceError, np.linalg.LinAlgError):
                seas.append((self.real_roots(numbers), numbers))
        return seas
