"""Strip what languages and libraries print around numbers, so that one grammar reads them all.

Every rule keeps the lines where they are, so that a message can name one.
"""

import re
from collections.abc import Callable

from bethevqe.errors import InputError
from bethevqe.io.text import plain

_PART = r"\s*'?([^\s,'()\[\]]+)'?\s*"  # a real number as an argument
_GROUP = r"\s*\{([^{}]*)\}"
_FACTOR = r"(?:[0-9.]+|√[0-9.]+)"


def _complex(match: re.Match[str]) -> str:
    real, imag = match[1], match[2] or "0"
    return f"{real}{'' if imag[0] in '+-' else '+'}{imag}i" + "\n" * match[0].count("\n")


def _divided(product: str) -> str:
    """Turn the denominator 2√3 into /2/√3."""
    return "".join(f"/{factor}" for factor in re.findall(_FACTOR, product))


def _blank(match: re.Match[str]) -> str:
    return "\n" * match[0].count("\n")


def _rules(*rules: tuple[str, str | Callable[[re.Match[str]], str]]) -> list:
    return [(re.compile(pattern, re.MULTILINE), replacement) for pattern, replacement in rules]


_LATEX = _rules(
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
    (r"\\sqrt" + _GROUP, r"√\1"),
    (rf"\\[dt]?frac\s*\{{([^{{}}+-]*)\}}\s*\{{((?:{_FACTOR} *)+)\}}", lambda m: m[1].strip() + _divided(m[2])),
    (r"\\ket" + _GROUP, r"|\1>"),
    (r"\\rangle(?![a-zA-Z])", ">"),
    (r"\\l?vert(?![a-zA-Z]) *", "|"),
    (r"_\{([\w, ]*)\}", lambda m: "_" + re.sub(r"\W", "", m[1])),
    (r"\\([{}]|lambda|mu|Re|Im)", r"\1"),
)
_PROGRAMS = _rules(
    # Lines that a prompt prints around a value: Julia's, MATLAB's, Octave's, pandas'.
    (r"^[ \t]*[0-9]+(?:-element|[x×][0-9]+)[ \t]+[A-Za-z].*", ""),
    (r"^[ \t]*(?:Name: .*)?dtype: \w+[ \t]*$", ""),
    (r"^[ \t]*Out\[[0-9]+\](?://\w+)?[=:]", ""),
    # Constructors of numbers.
    (rf"(?:\bmpmath\.)?\bmpc\(\s*(?:real=)?{_PART},\s*(?:imag=)?{_PART}\)", _complex),
    (rf"(?:\bmpmath\.)?\bmpf\({_PART}()\)", _complex),
    (rf"(?:std::)?\b[cC]omplex(?:F[0-9]+|<[\w ]+>)?[(\[{{]{_PART},{_PART}[)\]}}](?<!\])", _complex),
    (rf"\bComplex\[{_PART},{_PART}\]", _complex),
    (r"\b(?:np|numpy)\.(?:float|longdouble)[0-9]*\('?([^()']*)'?\)()", _complex),
    (r"\b(?:(?:np|numpy)\.(?:complex|clongdouble|str_|u?int)[0-9]*|Decimal)\(([^()]*)\)", r"\1"),
    (r"\b[sS]qrt[(\[]([0-9.]+)[)\]]|√\(([0-9.]+)\)", r"√\1\2"),
    (rf"/\(((?:{_FACTOR}[ *]*)+)\)", lambda m: _divided(m[1])),
    # Constructors of lists and dictionaries.
    (r",\s*(?:dtype=[\w.]+|shape=\([0-9, ]*\))", _blank),
    (r"\b(?:\w+\.)?(?:array|Array|matrix|Matrix|tensor|Dict)(?:\{[\w{}, ]*\})?(?=\()", ""),
    (r"\b(?:Complex|Float|BigFloat|Any|Number|Vector)(?:F?[0-9]+)?(?:\{[\w{}, ]*\})?(?=\[)", ""),
    (r"<\|", "{"),
    (r"\|>", "}"),
    # Mathematica's names, and the arrows of all languages.
    (r"\\\[ImaginaryI\]", "I"),
    (r"\\\[PlusMinus\]", "±"),
    (r"\\\[Rule\]|->|=>|→|\uf522", "="),
    (r"\\\[([A-Za-z]+)\]", r"\1"),
    (r"\bSubscript\[(\w+), *([0-9]+)\]|\b(\w+)[\[(]([0-9]+)[\])](?= *=)", r"\1\2\3\4"),
)


def bare(text: str) -> str:
    """Return text with only numbers, names, brackets and separators left of a program's or LaTeX's output."""
    text = plain(text)
    if re.search(r"(?:^|[\s,])(?:\.\.\.|⋮|\\[lc]?dots|<<[0-9]+>>)(?=[\s,]|$)", text):
        raise InputError("the list was cut short with dots when it was printed; print or save all of it")
    text = re.sub(r"(?<!\\)\\\n", "", text)  # a long number continues on the next line
    for rules, marks in ((_LATEX, r"[\\$]"), (_PROGRAMS, r"[(\[<=:×→\uf522]|->|-element|[0-9]x[0-9]")):
        for pattern, replacement in rules if re.search(marks, text) else ():  # a large plain table needs none
            text = pattern.sub(replacement, text)
    return text
