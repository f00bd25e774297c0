"""Strip what languages and libraries print around numbers, so that one grammar reads them all.

Every rule keeps the lines where they are, so that a message can name one.
"""

import re
from collections.abc import Callable
from typing import Any

from bethevqe.errors import InputError
from bethevqe.io.numbers import with_values
from bethevqe.io.text import plain

_PART = r"\s*'?([^\s,'()\[\]]+)'?\s*"  # a real number as an argument
_GROUP = r"\s*\{([^{}]*)\}"
_CUT_SHORT = re.compile(r"(?:^|[\s,])(?:\.\.\.|⋮|\\[lc]?dots|<<[0-9]+>>)(?=[\s,]|$)")
_FACTOR = r"(?:[0-9.]+|√[0-9.]+|π)"


def _complex(match: re.Match[str]) -> str:
    real, imag = match[1], match[2] or "0"
    return f"{real}{'' if imag[0] in '+-' else '+'}{imag}i" + "\n" * match[0].count("\n")


def _divided(product: str) -> str:
    """Turn the denominator 2√3 into /2/√3."""
    return "".join(f"/{factor}" for factor in re.findall(_FACTOR, product))


def _blank(match: re.Match[str]) -> str:
    return "\n" * match[0].count("\n")


def _rules(*rules: tuple[str, str, str | Callable[[re.Match[str]], str]]) -> list:
    """Each rule is some hints, a pattern and its replacement. Only a text that holds a hint is searched."""
    return [(hints.split(), re.compile(pattern, re.MULTILINE), replacement) for hints, pattern, replacement in rules]


_LATEX: tuple[tuple[str, Any], ...] = (
    (r"\\begin\{(?:array|tabular)\}\{[^{}]*\}|\\(?:begin|end)\{\w+\*?\}|\\(?:hline|toprule|midrule|bottomrule)", ""),
    (r"\\\\[ \t]*$", ""),
    (r"\\\\", ";"),
    (r"\\(?:left|right|[bB]igg?[lr]?|displaystyle)\b\.?|\$|\\[()!]|\\\[(?!\w+\])|\\\]", ""),
    (r"\\[,;: ]|\\q?quad\b|~", " "),
    (r"\\(?:mathrm|text|textrm|mathit|operatorname)" + _GROUP, r"\1"),
    (r"\{\\(?:rm|it) +(\w+)\}", r"\1"),
    (r"\\(?:imath|ii|I)\b", "i"),
    (r"\\(?:pm|mp)(?![a-zA-Z])", "±"),
    (r"\s*\\(?:times|cdot)\s*10\^\{?([+-]?[0-9]+)\}?", r"e\1"),
    (r"\\(?:times|cdot)(?![a-zA-Z])", "*"),
    (r"\\pi(?![a-zA-Z])", "π"),
    (r"\\(up|down)arrow(?![a-zA-Z]) *", lambda m: "↑" if m[1] == "up" else "↓"),
    (r"\\sqrt" + _GROUP, r"√\1"),
    (rf"\\[dt]?frac\s*\{{([^{{}}+-]*)\}}\s*\{{((?:{_FACTOR} *)+)\}}", lambda m: m[1].strip() + _divided(m[2])),
    (r"\\ket" + _GROUP, r"|\1>"),
    (r"\\rangle(?![a-zA-Z])", ">"),
    (r"\\l?vert(?![a-zA-Z]) *", "|"),
    (r"_\{([\w, ]*)\}", lambda m: "_" + re.sub(r"\W", "", m[1])),
    (r"\\([{}]|lambda|mu|gamma|Delta|Re|Im)", r"\1"),
)
_RULES = _rules(
    *(("\\ $ _{", pattern, replacement) for pattern, replacement in _LATEX),
    # Lines that a prompt prints around a value: Julia's, MATLAB's, Octave's, pandas'.
    ("-element x ×", r"^[ \t]*[0-9]+(?:-element|[x×][0-9]+)[ \t]+[A-Za-z].*", ""),
    ("dtype", r"^[ \t]*(?:Name: .*)?dtype: \w+[ \t]*$", ""),
    ("Out[", r"^[ \t]*Out\[[0-9]+\](?://\w+)?[=:]", ""),
    # Constructors of numbers.
    ("mpc(", rf"(?:\bmpmath\.)?\bmpc\(\s*(?:real=)?{_PART},\s*(?:imag=)?{_PART}\)", _complex),
    ("mpf(", rf"(?:\bmpmath\.)?\bmpf\({_PART}()\)", _complex),
    ("omplex", rf"(?:std::)?\b[cC]omplex(?:F[0-9]+|<[\w ]+>)?[(\[{{]{_PART},{_PART}[)\]}}](?<!\])", _complex),
    ("Complex[", rf"\bComplex\[{_PART},{_PART}\]", _complex),
    ("np. numpy.", r"\b(?:np|numpy)\.(?:float|longdouble)[0-9]*\('?([^()']*)'?\)()", _complex),
    ("np. numpy. Decimal(", r"\b(?:(?:np|numpy)\.(?:complex|clongdouble|str_|u?int)[0-9]*|Decimal)\(([^()]*)\)", r"\1"),
    ("qrt √(", r"\b[sS]qrt[(\[]([0-9.]+)[)\]]|√\(([0-9.]+)\)", r"√\1\2"),
    ("/(", rf"/\(((?:{_FACTOR}[ *]*)+)\)", lambda m: _divided(m[1])),
    # Constructors of lists and dictionaries.
    ("dtype= shape=", r",\s*(?:dtype=[\w.]+|shape=\([0-9, ]*\))", _blank),
    ("rray atrix tensor Dict", r"\b(?:\w+\.)?(?:array|Array|matrix|Matrix|tensor|Dict)(?:\{[\w{}, ]*\})?(?=\()", ""),
    (
        "Complex Float Any Number Vector",
        r"\b(?:Complex|Float|BigFloat|Any|Number|Vector)(?:F?[0-9]+)?(?:\{[\w{}, ]*\})?(?=\[)",
        "",
    ),
    ("<|", r"<\|", "{"),
    ("|>", r"\|>", "}"),
    # Mathematica's names, and the arrows of all languages.
    ("ImaginaryI", r"\\\[ImaginaryI\]", "I"),
    ("PlusMinus", r"\\\[PlusMinus\]", "±"),
    ("Rule -> => → \uf522", r"\\\[Rule\]|->|=>|→|\uf522", "="),
    ("\\[", r"\\\[([A-Za-z]+)\]", r"\1"),
    ("= Subscript", r"\bSubscript\[(\w+), *([0-9]+)\]|\b(\w+)[\[(]([0-9]+)[\])](?= *=)", r"\1\2\3\4"),
)


def bare(text: str) -> str:
    """Return text with only numbers, names, brackets and separators left of a program's or LaTeX's output."""
    text = plain(text)
    if any(mark in text for mark in ("...", "⋮", "dots", "<<")) and _CUT_SHORT.search(text):
        raise InputError("the list was cut short with dots when it was printed; print or save all of it")
    if "\\\n" in text:
        text = re.sub(r"(?<!\\)\\\n", "", text)  # a long number continues on the next line
    for hints, pattern, replacement in _RULES:
        if any(hint in text for hint in hints):
            text = pattern.sub(replacement, text)
    return with_values(text)
