"""What the head of a column, or a name in a dictionary, says of the numbers under it.

All functions but `as_named` take a name as `tables.head_name` spells it.
"""

import re
from decimal import localcontext
from typing import Literal, NamedTuple

from bethevqe.io.grammar import Exact
from bethevqe.io.numbers import parse_real
from bethevqe.io.refusals import OtherConvention
from bethevqe.io.tables import IMAGINARY_WORDS, INDEX_HEADS, REAL_WORDS, head_name

Part = Literal["re", "im", "whole"]

_ROOT_LETTERS = {"u", "v", "w", "x", "z", "l", "lam", "lambda", "mu", "nu"}
_ROOT_NOUNS = {"root", "roots", "rapidity", "rapidities", "value", "values", "ans", "sol", "solution"}
_MOMENTUM_WORDS = frozenset({"p", "k", "momenta", "momentum", "quasimomentum", "quasimomenta"})
_QUANTITY_WORDS = _ROOT_LETTERS | _ROOT_NOUNS | _MOMENTUM_WORDS
_FILLERS = frozenset({"part", "of", "the", "bethe", "vqe", "j", "i"})  # as in `real part of the Bethe root u_j`

# The columns of our own tables that hold no roots.
OUR_OTHER_HEADS = frozenset(
    {"model", "sites", "magnons", "content", "spin", "delta", "twist", "boundary", "left field", "right field"}
    | {"state", "label", "strings", "level", "energy", "heisenberg energy", "momentum"}
    | {"residual", "certified", "singular", "repeated", "near exact", "infinite", "special"}
    | {"error bar", "solver s root", "distance", "format"}
)

_UNIT = re.compile(  # at the end of `p in units of 2 pi`, `k pi` (which was k/π) or `p deg`
    r"""
    [ ] (?: in[ ] )? (?: units?[ ] (?: of[ ] )? )?
    (?P<unit> 2[ ]?pi | pi | deg(?:rees?)? | rad(?:ians)? ) $
    """,
    re.VERBOSE,
)
_NO_UNIT = "1"
_UNIT_SIZES = {
    "pi": "π",
    "2pi": "2π",
    "deg": "π/180",
    "degree": "π/180",
    "degrees": "π/180",
    "rad": _NO_UNIT,
    "radians": _NO_UNIT,
}
_UNIT_DIGITS = 60  # of the product of a number and its unit. The values of functions in the grammar have as many

_OTHER_VARIABLE = re.compile(
    r"""
      \b (?P<factor> 2 | i | gamma ) [ ]? (?:u|lambda) \b       # 2u, i lambda, gamma u
    | ^ (?: exp | e[ ]\^ ) [ ] i [ ]? [pk] \b                   # exp(ip), e^{ik}
    """,
    re.VERBOSE,
)
_CONVENTION_OF_FACTOR = {"2": "2u", "i": "iu", "gamma": "gamma-u", None: "z"}

_INDEX = re.compile(r"(?<=[a-z]) ?[0-9]+$")  # of u1 or `u 1`
_JOINED_PART = re.compile(r"^(re|im)(?=(?:u|p|lambda)$)")  # of `reu`, which was ReU


class Meaning(NamedTuple):
    """What a name says of its numbers.

    Attributes:
        part: Whether they are real parts, imaginary parts or whole numbers.
        convention: One of those of solver/conventions.py. It is None for a name that roots have in all of them.
        unit: What to multiply them by, as a text such as "π/180".
    """

    part: Part
    convention: str | None
    unit: str


def meaning(head: str) -> Meaning | None:
    """Return what a name says that its numbers are, or None if it is no name of roots or has a word we do not know."""
    name = _UNIT.sub("", head)
    name = _OTHER_VARIABLE.sub("u", name)
    name = _INDEX.sub("", name)
    name = _JOINED_PART.sub(r"\1 ", name)
    words = set(name.split()) - _FILLERS
    if not words:
        return None

    part: Part = "whole"
    if words & REAL_WORDS:
        part = "re"
        words -= REAL_WORDS
    elif words & IMAGINARY_WORDS:
        part = "im"
        words -= IMAGINARY_WORDS
    if len(words) > 1 or not words <= _QUANTITY_WORDS:
        return None
    convention = "momenta" if words & _MOMENTUM_WORDS else _scaled_convention(head)
    return Meaning(part, convention, _unit_size(head))


def _scaled_convention(head: str) -> str | None:
    found = _OTHER_VARIABLE.search(head)
    return _CONVENTION_OF_FACTOR[found["factor"]] if found else None


def _unit_size(head: str) -> str:
    found = _UNIT.search(head)
    return _UNIT_SIZES[found["unit"].replace(" ", "")] if found else _NO_UNIT


def part_named(head: str) -> Part | None:
    """Return which part of the roots a name stands for, or None if it is no name of roots."""
    found = meaning(head)
    return found.part if found else None


def states_convention_or_unit(head: str) -> bool:
    """Tell whether a name changes how its numbers are read."""
    found = meaning(head)
    return found is not None and (found.convention is not None or found.unit != _NO_UNIT)


def is_head(name: str) -> bool:
    """Tell whether a name is one that a table of roots has.

    A name such as u/2 is one, though it has no `meaning`. So it is refused, and not skipped as a title.
    """
    unscaled = name.partition(" scaled by ")[0]
    return meaning(unscaled) is not None or name in INDEX_HEADS or name in OUR_OTHER_HEADS


def as_named(name: str, roots: list[Exact], convention: str) -> list[Exact]:
    """Return the numbers that stand under a name, multiplied by its unit.

    Raises:
        OtherConvention: If the name says that they are not in `convention`.
    """
    found = meaning(head_name(name))
    if found is None:
        return roots
    if found.convention is not None and found.convention != convention:
        raise OtherConvention(
            f"the name {name!r} says that these are {found.convention}, not {convention}; leave out the convention",
            found.convention,
        )
    if found.unit == _NO_UNIT:
        return roots
    unit = parse_real(found.unit)
    with localcontext(prec=_UNIT_DIGITS):
        return [Exact(root.real * unit, root.imag * unit) for root in roots]
