"""Read an operator such as "(1/2 + Sz[0]) (1/2 + Sz[1]) - 2 S+[0] S-[1]", and multiply its brackets out.

sum    = [sign] term {sign term}
term   = [number] {factor | "*" number | "/" number}
factor = (spin operator | "(" sum ")") ["^" whole number]
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bethevqe.errors import InputError, TooLarge, whole_number
from bethevqe.io.grammar import with_values
from bethevqe.io.numbers import parse_double
from bethevqe.io.text import plain
from bethevqe.states.mps.transfer import Product

MAX_TERMS = 10_000  # that brackets may multiply out to; each is a pass along the chain
_DEEPEST = 50  # brackets within brackets, well short of Python's limit on recursion

_QUOTED = 20  # characters of the text that a message shows from where it fails

_SPIN = re.compile(
    r"""
    \s* \*? \s* S [\^_]? \{? (?P<letter>[xyzpm+-]) \}?        # Sz, S^z, S_{z}, after any sign of multiplication
    \s* (?: _? [\[({] \s* (?P<bracketed>\d{1,9}) \s* [\])}]   # the site as [3], (3) or _{3}
          | _ (?P<subscript>\d{1,9}) )                        # or as _3
    """,
    re.IGNORECASE | re.VERBOSE,
)
_SIGN = re.compile(r"\s*([+-])")
_OPENING = re.compile(r"\s*\*?\s*\(")
_CLOSING = re.compile(r"\s*\)")
_POWER = re.compile(r"\s*(?:\^|\*\*)\s*(\d{1,2})(?![\d.])")
# All that precedes the next sign, bracket or spin operator. The sign of an exponent, as in 1e-3, is part of it.
_UNSIGNED = r"(?:[^Ss()+-]|(?<=[\d.][eEdD])[+-]|(?<=\^)[+-])*[^Ss()+*\s-]"
_NUMBER = re.compile(_UNSIGNED)
_SCALING = re.compile(rf"\s*[*/]{_UNSIGNED}")
# Written without spaces, 0.5+0.3i is one coefficient.
_COMPLEX_COEFFICIENT = re.compile(r"\s*[\d./eE]+[+-][\d./eE]*\*?[ijIJ](?=\s*\*?\s*[Ss])")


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


class _Reader:
    """A place in an operator's text, with a method for each rule of the grammar."""

    def __init__(self, text: str, spins: Mapping[str, np.ndarray], sites: int) -> None:
        self.text = text
        self.rest = with_values(plain(text)).strip()
        self.spins = spins
        self.sites = sites
        self.identity = np.eye(len(spins["z"]))

    def unreadable(self) -> InputError:
        """Return the error that names this place."""
        place = self.rest.strip()[:_QUOTED] or "its end"
        return InputError(
            f"cannot read the operator {self.text!r} at {place!r}. Write a sum of "
            "products of Sx, Sy, Sz, S+ and S-, such as 'Sz[0] Sz[1] + 1/2 S+[0] S-[1]' or '(1/2 + Sz[0]) Sz[1]'"
        )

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
            raise TooLarge(f"the brackets of {self.text!r} multiply out to more than {MAX_TERMS:,} terms; split it")
        return [first.times(second) for first in left for second in right]

    def sum(self, depth: int) -> list[_Term]:
        """Read terms with signs between them. Those of a single site join, so that their products stay one term."""
        sign = self.take(_SIGN)
        terms = self.term(sign[1] if sign else "+", depth)
        while sign := self.take(_SIGN):
            terms += self.term(sign[1], depth)
        sites = {site for term in terms for site in term.matrices}
        if len(sites) != 1:
            return terms
        (site,) = sites
        matrix = np.sum([term.coefficient * term.matrices.get(site, self.identity) for term in terms], axis=0)
        return [_Term(1, {site: matrix})]

    def term(self, sign: str, depth: int) -> list[_Term]:
        """Read a coefficient and the factors that follow it, of which there must be one or the other."""
        start = self.rest
        coefficient = self.number(_COMPLEX_COEFFICIENT, sign)
        if coefficient is None:
            coefficient = self.number(_NUMBER, sign)
        if coefficient is None:
            coefficient = parse_double(f"{sign}1")
        terms = [_Term(coefficient, {})]
        while factor := self.factor(depth):
            terms = self.product(terms, factor)
            scale = self.number(_SCALING, "1")  # "/ 2" is read as 1/2
            if scale is not None:
                terms = [term.times(_Term(scale, {})) for term in terms]
        if self.rest == start:
            raise self.unreadable()
        return terms

    def factor(self, depth: int) -> list[_Term] | None:
        """Read a spin operator or a bracket, with its power, if one comes next."""
        spin = self.take(_SPIN)
        if spin:
            index = int(spin["bracketed"] or spin["subscript"])
            site = whole_number("a site, counted from 0,", index, 0, self.sites - 1)
            base = [_Term(1, {site: self.spins[spin["letter"].lower()]})]
        elif depth < _DEEPEST and self.take(_OPENING):
            base = self.sum(depth + 1)
            if not self.take(_CLOSING):
                raise self.unreadable()
        else:
            return None
        power = self.take(_POWER)
        if not power:
            return base
        terms = [_Term(1, {})]
        for _ in range(int(power[1])):
            terms = self.product(terms, base)
        return terms


def text_products(text: str, spins: Mapping[str, np.ndarray], sites: int) -> list[Product]:
    """Return the terms of an operator on so many sites. `spins` holds one site's operators by their letters."""
    reader = _Reader(text, spins, sites)
    terms = reader.sum(depth=0)
    if reader.rest or not _SPIN.search(plain(text)):
        raise reader.unreadable()
    products: list[Product] = []
    for term in terms:
        first = min(term.matrices, default=0)
        with_coefficient = term.coefficient * term.matrices.get(first, reader.identity)
        products.append({**term.matrices, first: with_coefficient})
    return products
