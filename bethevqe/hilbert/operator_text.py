"""Read an operator such as "(1/2 + Sz[0]) Sz[1] + 0.4 S[j].S[j+2]", and multiply its brackets out.

sum    = [sign] term {sign term}
term   = [number] {factor | "*" number | "/" number}
factor = (spin operator | "S" site "." "S" site | "P[" index "," index "]" | "(" sum ")") ["^" whole number]
index  = whole number | "j" [sign whole number]

The text is first cut into the terms of its outermost sum. One that has j in an index is read once for each site j, with
that number in the place of j in its coefficients. So (-1)^j and cos(pi j / 3) are numbers like any other.
"""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bethevqe.errors import InputError, TooLarge
from bethevqe.hilbert.spin import spin_matrices
from bethevqe.io.grammar import with_values
from bethevqe.io.numbers import parse_double
from bethevqe.io.text import plain

Product = Mapping[int, np.ndarray]  # of one-site matrices, by their sites. The other sites have the identity

MAX_TERMS = 10_000  # that brackets may multiply out to; each is a pass along the chain
_DEEPEST = 50  # brackets within brackets, well short of Python's limit on recursion

_QUOTED = 20  # characters of the text that a message shows from where it fails

_INDEX = r"(?:-?\d{1,9}|j(?:\s*[+-]\s*\d{1,9})?)"
_SITE = rf"\s*(?:_?[\[({{]\s*({_INDEX})\s*[\])}}]|_(\d{{1,9}}|j))"  # [3], (3), _{3} or _3
_TIMES = r"\s*\*?\s*"
_SPIN = re.compile(rf"{_TIMES}S[\^_]?\{{?([xyzpm+-])\}}?{_SITE}", re.IGNORECASE)  # Sz, S^z or S_{z}
_SCALAR_PRODUCT = re.compile(rf"{_TIMES}S{_SITE}\s*[.·⋅*]?\s*S{_SITE}", re.IGNORECASE)
_PERMUTATION = re.compile(rf"{_TIMES}P\[\s*({_INDEX})\s*,\s*({_INDEX})\s*\]")
_OPERATOR = re.compile(rf"{_SPIN.pattern}|{_SCALAR_PRODUCT.pattern}|{_PERMUTATION.pattern}", re.IGNORECASE)

_SIGN = re.compile(r"\s*([+-])")
_OPENING = re.compile(rf"{_TIMES}\(")
_CLOSING = re.compile(r"\s*\)")
_POWER = re.compile(r"\s*(?:\^|\*\*)\s*(\d{1,2})(?![\d.])")
_SIGN_OF_EXPONENT = r"(?<=[\d.][eEdD])[+-]|(?<=\^)[+-]"  # as in 1e-3
# All that precedes the next sign, bracket or operator.
_UNSIGNED = rf"(?:[^SsP()+-]|{_SIGN_OF_EXPONENT})*[^SsP()+*\s-]"
_NUMBER = re.compile(_UNSIGNED)
_SCALING = re.compile(rf"\s*[*/]{_UNSIGNED}")
# Written without spaces, 0.5+0.3i is one coefficient.
_COMPLEX_COEFFICIENT = re.compile(r"\s*[\d./eE]+[+-][\d./eE]*\*?[ijIJ](?=\s*\*?\s*[SsP])")

# The brackets and the signs of a sum. The first alternatives step over the signs that belong to something else.
_PUNCTUATION = re.compile(
    rf"{_OPERATOR.pattern}|{_COMPLEX_COEFFICIENT.pattern}|{_SIGN_OF_EXPONENT}"
    r"|(?P<opening>[(\[{])|(?P<closing>[)\]}])|(?P<sign>[+-])",
    re.IGNORECASE,
)
# The index j in a coefficient. Right after a digit, as in 0.5j, it stays Python's imaginary unit.
_J_AS_NUMBER = re.compile(
    rf"{_OPERATOR.pattern}"
    r"|(?P<alternating>\(\s*-\s*1\s*\)\s*(?:\^|\*\*)\s*(?:j|[({]\s*j\s*(?:[+-]\s*(?P<offset>\d{1,9})\s*)?[)}]))"
    r"|(?P<alone>(?<![a-z\d.])j(?![a-z\d]))",
    re.IGNORECASE,
)


class Lattice(NamedTuple):
    """The sites that an operator's indices name.

    Attributes:
        sites: Their number.
        spin: The spin of each.
        periodic: Whether they form a ring. None if that is not known, as for a bare state.
        turns: On a twisted ring, site n + a stands for U (site a) U^†, where U turns each digit by these angles.
    """

    sites: int
    spin: Fraction
    periodic: bool | None = None
    turns: np.ndarray | None = None


class WrittenTerm(NamedTuple):
    """A term of the outermost sum as the user wrote it, and the products that it stands for."""

    text: str
    products: list[Product]


@dataclass(frozen=True)
class _Term:
    """A number times one matrix on each of some sites."""

    coefficient: complex
    matrices: Product

    def times(self, other: "_Term") -> "_Term":
        """Return the product, in which `other` acts first."""
        matrices = dict(self.matrices)
        for site, matrix in other.matrices.items():
            matrices[site] = matrices[site] @ matrix if site in matrices else matrix
        return _Term(self.coefficient * other.coefficient, matrices)


def _unreadable(text: str, rest: str) -> InputError:
    place = rest.strip()[:_QUOTED] or "its end"
    return InputError(
        f"cannot read the operator {text!r} at {place!r}. Write a sum of products of Sx, Sy, Sz, S+ and S-, such as "
        "'Sz[0] Sz[1] + 1/2 S+[0] S-[1]', '(1/2 + Sz[0]) Sz[1]' or '0.4 S[j].S[j+2]'"
    )


def _has_operators(terms: list[_Term]) -> bool:
    return any(term.matrices for term in terms)


class _Reader:
    """A place in one written term, with a method for each rule of the grammar.

    On an open chain an index with j may run off an end. The product that holds it is then left out, whole. Only a sum
    that is multiplied by numbers alone keeps its other operators, so that c (A + B) is c A + c B.
    """

    def __init__(self, whole_text: str, written: str, lattice: Lattice, j: int | None) -> None:
        self.whole_text = whole_text
        self.written = written
        self.lattice = lattice
        self.j = j
        self.rest = with_values(written if j is None else _with_number_for_j(written, j)).strip()
        self.spins = spin_matrices(lattice.spin)
        self.identity = np.eye(len(self.spins["z"]))
        self.run_off = 0  # the indices so far that lay past an open end

    def unreadable(self) -> InputError:
        """Return the error that names this place."""
        return _unreadable(self.whole_text, self.rest)

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Step over a pattern, if it comes next."""
        match = pattern.match(self.rest)
        if match:
            self.rest = self.rest[match.end() :]
        return match

    def number(self, pattern: re.Pattern[str], prefix: str = "") -> complex | None:
        """Step over a number of this pattern, if one comes next, and return its value after `prefix`."""
        match = pattern.match(self.rest)
        if not match:
            return None
        try:
            value = parse_double(prefix + match[0].strip())
        except InputError:
            raise self.unreadable() from None
        self.rest = self.rest[match.end() :]
        return value

    def product(self, left: list[_Term], right: list[_Term]) -> list[_Term]:
        """Multiply two sums out."""
        if len(left) * len(right) > MAX_TERMS:
            raise TooLarge(f"the brackets of {self.written!r} multiply out to more than {MAX_TERMS:,} terms; split it")
        return [first.times(second) for first in left for second in right]

    def sum(self, depth: int) -> list[_Term]:
        """Read terms with signs between them. Those of a single site join, so that their products stay one term."""
        run_off_before = self.run_off
        sign = self.take(_SIGN)
        terms = self.term(sign[1] if sign else "+", depth)
        while sign := self.take(_SIGN):
            terms += self.term(sign[1], depth)
        if self.run_off > run_off_before and not _has_operators(terms):
            return []
        sites = {site for term in terms for site in term.matrices}
        if len(sites) != 1:
            return terms
        (site,) = sites
        matrix = np.sum([term.coefficient * term.matrices.get(site, self.identity) for term in terms], axis=0)
        return [_Term(1, {site: matrix})]

    def term(self, sign: str, depth: int) -> list[_Term]:
        """Read a coefficient and the factors that follow it, of which there must be one or the other."""
        start = self.rest
        run_off_before = self.run_off
        coefficient = self.number(_COMPLEX_COEFFICIENT, sign)
        if coefficient is None:
            coefficient = self.number(_NUMBER, sign)
        if coefficient is None:
            coefficient = parse_double(f"{sign}1")
        terms = [_Term(coefficient, {})]
        operator_factors = 0
        while (factor := self.factor(depth)) is not None:
            operator_factors += _has_operators(factor)
            terms = self.product(terms, factor)
            scale = self.number(_SCALING, "1")  # "/ 2" is read as 1/2
            if scale is not None:
                terms = [term.times(_Term(scale, {})) for term in terms]
        if self.rest == start:
            raise self.unreadable()
        if self.run_off > run_off_before and operator_factors > 1:
            return []
        return terms

    def factor(self, depth: int) -> list[_Term] | None:
        """Read an operator or a bracket, with its power, if one comes next."""
        run_off_before = self.run_off
        base = self.operator()
        if base is None:
            if depth >= _DEEPEST or not self.take(_OPENING):
                return None
            base = self.sum(depth + 1)
            if not self.take(_CLOSING):
                raise self.unreadable()
        power = self.take(_POWER)
        if not power:
            return base
        if self.run_off > run_off_before:
            return []
        terms = [_Term(1, {})]
        for _ in range(int(power[1])):
            terms = self.product(terms, base)
        return terms

    def operator(self) -> list[_Term] | None:
        """Read a spin operator, a scalar product or a permutation, if one comes next."""
        spins = self.spins
        if match := self.take(_SPIN):
            letter, index = filter(None, match.groups())
            return self.on_site(spins[letter.lower()], index)
        if match := self.take(_SCALAR_PRODUCT):  # Sz Sz + (S+ S- + S- S+) / 2
            pairs = [(spins["z"], spins["z"]), (spins["+"] / 2, spins["-"]), (spins["-"] / 2, spins["+"])]
        elif match := self.take(_PERMUTATION):  # the sum of |a><b| x |b><a|
            units = [np.outer(a, b) for a, b in itertools.product(self.identity, repeat=2)]
            pairs = [(unit, unit.T) for unit in units]
        else:
            return None
        first, second = filter(None, match.groups())
        terms = []
        for on_first, on_second in pairs:
            terms += self.product(self.on_site(on_first, first), self.on_site(on_second, second))
        return terms

    def on_site(self, matrix: np.ndarray, index: str) -> list[_Term]:
        """Return a matrix on the site that an index names, or no term if that lies past an open end."""
        sites, _, periodic, turns = self.lattice
        if index[0] not in "jJ":
            if not 0 <= int(index) < sites:
                raise InputError(
                    f"the term {self.written!r} names the site {index}; a site, counted from 0, must be from 0 to "
                    f"{sites - 1}"
                )
            return [_Term(1, {int(index): matrix})]

        assert self.j is not None
        offset = int("".join(index[1:].split()) or 0)
        windings, site = divmod(self.j + offset, sites)
        if windings and periodic is None:
            raise InputError(
                f"the term {self.written!r} runs past an end, and a state does not tell a ring from an open chain; "
                "name its sites by their numbers"
            )
        if windings and not periodic:
            self.run_off += 1
            return []
        if windings and turns is not None:
            phases = np.exp(1j * windings * turns)
            matrix = phases[:, None] * matrix * phases.conj()
        return [_Term(1, {site: matrix})]

    def products(self) -> Iterator[Product]:
        """Read the whole term. Each coefficient goes into the matrix of its product's first site."""
        terms = self.sum(depth=0)
        if self.rest:
            raise self.unreadable()
        for term in terms:
            first = min(term.matrices, default=0)
            yield {**term.matrices, first: term.coefficient * term.matrices.get(first, self.identity)}


def _with_number_for_j(written: str, j: int) -> str:
    """Put the number j into a term's coefficients. Its indices stay as they are."""

    def replacement(match: re.Match[str]) -> str:
        if match["alternating"]:
            return f"({(-1) ** (j + int(match['offset'] or 0))})"
        return f"({j})" if match["alone"] else match[0]

    return _J_AS_NUMBER.sub(replacement, written)


def _outermost_terms(text: str) -> list[str]:
    """Cut a text before each sign that stands in no bracket, but for a leading one."""
    cuts = [0]
    depth = 0
    for match in _PUNCTUATION.finditer(text):
        depth += bool(match["opening"]) - bool(match["closing"])
        if match["sign"] and depth == 0 and match.start() > 0:
            cuts.append(match.start())
    return [text[start:end].strip() for start, end in itertools.pairwise([*cuts, len(text)])]


def written_terms(text: str, lattice: Lattice) -> list[WrittenTerm]:
    """Return the terms of an operator. One with j in an index is summed over the chain."""
    terms = []
    plain_text = plain(text).strip()
    for written in _outermost_terms(plain_text):
        is_summed = any("j" in operator[0].lower() for operator in _OPERATOR.finditer(written))
        products: list[Product] = []
        for j in range(lattice.sites) if is_summed else [None]:
            products += _Reader(text, written, lattice, j).products()
        name = written.removeprefix("+").strip()
        if not products:
            raise InputError(f"the term {name!r} fits nowhere on an open chain of {lattice.sites} sites")
        terms.append(WrittenTerm(name, products))
    if not _OPERATOR.search(plain_text):
        raise _unreadable(text, "")
    return terms
