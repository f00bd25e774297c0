"""Strip what languages and libraries print around numbers, so that one grammar reads them all.

`bare` applies the rules of this file in order. To read another program's output, add a rule, with an example above
it. A rule keeps the lines where they are, so that a message can name one.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from bethevqe.errors import InputError
from bethevqe.io.grammar import with_values
from bethevqe.io.text import line_ends, plain

Replacement = str | Callable[[re.Match[str]], str]


class _Rule(NamedTuple):
    """One substitution.

    Attributes:
        hints: Only a text that holds one of these is searched, which spares a long table nearly all rules.
        pattern: A regular expression in verbose form, in which ^ and $ match at every line. It is compiled on first
            use.
        replacement: As `re.sub` takes it.
    """

    hints: tuple[str, ...]
    pattern: str
    replacement: Replacement


_ARGUMENT = r"\s* '? ([^\s,'()\[\]]+) '? \s*"  # a real number, perhaps in quotes: '0.5'
_BRACED = r"\s* \{ ([^{}]*) \}"  # the argument of a LaTeX command
_COMMAND_END = r"(?![a-zA-Z])"  # so that \pm is not found in \pmod
_FACTOR = r"(?:[0-9.]+|√[0-9.]+|π)"  # of a denominator
_TYPE_PARAMETERS = r"(?: \{ [\w{}, ]* \} )?"  # Julia's {String, Complex{Float64}}

_ELLIPSIS_HINTS = ("...", "⋮", "dots", "<<")
_ELLIPSIS = re.compile(
    r"""
    (?: ^ | [\s,] )
    (?: \.\.\. | ⋮ | \\[lc]?dots | <<[0-9]+>> )     # of NumPy, Julia, LaTeX and Mathematica
    (?= [\s,] | $ )
    """,
    re.VERBOSE,
)
_CONTINUED_LINE = re.compile(r"(?<!\\)\\\n")  # Mathematica breaks a long number so. Two backslashes are LaTeX's


def _complex_number(match: re.Match[str]) -> str:
    """Write the two parts that a pattern has found as a+bi."""
    real, imag = match.groups()
    plus = "" if imag[0] in "+-" else "+"
    return f"{real}{plus}{imag}i{line_ends(match[0])}"


def _real_number(match: re.Match[str]) -> str:
    """Write a real number as a+0i, so that two of them in a list are not taken for the parts of one."""
    return f"{match[1]}+0i{line_ends(match[0])}"


def _divisions(denominator: str) -> str:
    """Turn the denominator 2√3 into /2/√3."""
    return "".join(f"/{factor}" for factor in re.findall(_FACTOR, denominator))


def _latex(pattern: str, replacement: Replacement) -> _Rule:
    return _Rule(("\\", "$", "_{"), pattern, replacement)


_LATEX_LAYOUT = (
    _latex(
        r"""
          \\begin \{ (?:array|tabular) \} \{ [^{}]* \}      # \begin{tabular}{cc}
        | \\ (?:begin|end) \{ \w+ \*? \}                    # \end{align*}
        | \\ (?:hline|toprule|midrule|bottomrule)
        """,
        "",
    ),
    # \\ ends a row. Within a line it becomes a semicolon.
    _latex(r"\\\\ [ \t]* $", ""),
    _latex(r"\\\\", ";"),
    _latex(
        r"""
          \\ (?: left | right | [bB]igg?[lr]? | displaystyle ) \b \.?       # sizes
        | \$ | \\[()!]                                                      # inline formulas, and a negative space
        | \\\[ (?!\w+\]) | \\\]                                             # displayed ones. \[Pi] is Mathematica's
        """,
        "",
    ),
    # Spaces.
    _latex(r"\\[,;: ] | \\q?quad\b | ~", " "),
    # \mathrm{i} and {\rm i}
    _latex(rf"\\ (?:mathrm|text|textrm|mathit|operatorname) {_BRACED}", r"\1"),
    _latex(r"\{ \\(?:rm|it) [ ]+ (\w+) \}", r"\1"),
)

_LATEX_SYMBOLS = (
    _latex(r"\\ (?:imath|ii|I) \b", "i"),
    _latex(rf"\\ (?:pm|mp) {_COMMAND_END}", "±"),
    # 1.2 \times 10^{-3} becomes 1.2e-3, and any other product gets a star.
    _latex(r"\s* \\(?:times|cdot) \s* 10\^ \{? ([+-]?[0-9]+) \}?", r"e\1"),
    _latex(rf"\\ (?:times|cdot) {_COMMAND_END}", "*"),
    _latex(rf"\\pi {_COMMAND_END}", "π"),
    _latex(rf"\\ (up|down) arrow {_COMMAND_END} [ ]*", lambda match: "↑" if match[1] == "up" else "↓"),
    _latex(rf"\\sqrt {_BRACED}", r"√\1"),
    # \frac{i}{2√3} becomes i/2/√3. A sum above the line would need brackets, and is left alone.
    _latex(
        rf"""
        \\[dt]?frac
        \s* \{{ (?P<numerator> [^{{}}+-]* ) \}}
        \s* \{{ (?P<denominator> (?: {_FACTOR} [ ]* )+ ) \}}
        """,
        lambda match: match["numerator"].strip() + _divisions(match["denominator"]),
    ),
    # \ket{01} and \lvert 01\rangle become |01>.
    _latex(rf"\\ket {_BRACED}", r"|\1>"),
    _latex(rf"\\rangle {_COMMAND_END}", ">"),
    _latex(rf"\\l?vert {_COMMAND_END} [ ]*", "|"),
    # u_{1,2} becomes u_12.
    _latex(r"_ \{ ([\w, ]*) \}", lambda match: "_" + re.sub(r"\W", "", match[1])),
    # Braces and names lose their backslash.
    _latex(r"\\ ( [{}] | lambda | mu | gamma | Delta | Re | Im )", r"\1"),
)

# What a prompt prints around a value is dropped.
_PROMPTS = (
    # Julia and MATLAB: `2-element Vector{ComplexF64}:`, `1×2 complex double`
    _Rule(("-element", "x", "×"), r"^ [ \t]* [0-9]+ (?: -element | [x×][0-9]+ ) [ \t]+ [A-Za-z] .*", ""),
    # pandas: `Name: u, dtype: complex128`
    _Rule(("dtype",), r"^ [ \t]* (?: Name: [ ] .* )? dtype: [ ] \w+ [ \t]* $", ""),
    # IPython and Mathematica: `Out[3]:`, `Out[3]//InputForm=`
    _Rule(("Out[",), r"^ [ \t]* Out \[ [0-9]+ \] (?: //\w+ )? [=:]", ""),
)

_NUMBER_CONSTRUCTORS = (
    # mpc(real='0.5', imag='0.3') and mpf('0.5')
    _Rule(
        ("mpc(",),
        rf"(?:\bmpmath\.)? \bmpc \( \s* (?:real=)? {_ARGUMENT} , \s* (?:imag=)? {_ARGUMENT} \)",
        _complex_number,
    ),
    _Rule(("mpf(",), rf"(?:\bmpmath\.)? \bmpf \( {_ARGUMENT} \)", _real_number),
    # complex(0.5, 0.3), ComplexF64(0.5, 0.3) and std::complex<double>{0.5, 0.3}. ComplexF64[0.5, 0.3] is a list.
    _Rule(
        ("omplex",),
        rf"(?:std::)? \b[cC]omplex (?: F[0-9]+ | <[\w ]+> )? [(\[{{] {_ARGUMENT} , {_ARGUMENT} [)}}]",
        _complex_number,
    ),
    # Mathematica's Complex[0.5, 0.3]
    _Rule(("Complex[",), rf"\bComplex \[ {_ARGUMENT} , {_ARGUMENT} \]", _complex_number),
    # np.float64(0.5)
    _Rule(("np.", "numpy."), r"\b (?:np|numpy) \. (?:float|longdouble) [0-9]* \( '? ([^()']*) '? \)", _real_number),
    # np.complex128(0.5+0.3j), np.str_('01') and Decimal('0.5')
    _Rule(
        ("np.", "numpy.", "Decimal("),
        r"\b (?: (?:np|numpy) \. (?:complex|clongdouble|str_|u?int) [0-9]* | Decimal ) \( ([^()]*) \)",
        r"\1",
    ),
    # sqrt(3), Sqrt[3] and √(3) become √3.
    _Rule(("qrt", "√("), r"\b[sS]qrt [(\[] ([0-9.]+) [)\]] | √ \( ([0-9.]+) \)", r"√\1\2"),
    # 1/(2*√3) becomes 1/2/√3.
    _Rule(("/(",), rf"/ \( ( (?: {_FACTOR} [ *]* )+ ) \)", lambda match: _divisions(match[1])),
)

# Of a list or a dictionary only the brackets stay.
_LIST_CONSTRUCTORS = (
    # The last arguments of NumPy's array([...], shape=(2,), dtype=complex64)
    _Rule(
        ("dtype=", "shape="),
        r", \s* (?: dtype=[\w.]+ | shape=\([0-9, ]*\) )",
        lambda match: line_ends(match[0]),
    ),
    # np.array(...), Matrix(...) and Dict{String, Float64}(...)
    _Rule(
        ("rray", "atrix", "tensor", "Dict"),
        rf"\b (?:\w+\.)? (?:array|Array|matrix|Matrix|tensor|Dict) {_TYPE_PARAMETERS} (?=\()",
        "",
    ),
    # Julia's ComplexF64[...] and Vector{Float64}[...]
    _Rule(
        ("Complex", "Float", "Any", "Number", "Vector"),
        rf"\b (?:Complex|Float|BigFloat|Any|Number|Vector) (?:F?[0-9]+)? {_TYPE_PARAMETERS} (?=\[)",
        "",
    ),
    # Mathematica's association, <| ... |>
    _Rule(("<|",), r"<\|", "{"),
    _Rule(("|>",), r"\|>", "}"),
)

_NAMES_AND_ARROWS = (
    _Rule(("ImaginaryI",), r"\\\[ImaginaryI\]", "I"),
    _Rule(("PlusMinus",), r"\\\[PlusMinus\]", "±"),
    # The arrows of all languages. The last is what Mathematica's own arrow is copied as.
    _Rule(("Rule", "->", "=>", "→", "\uf522"), r"\\\[Rule\] | -> | => | → | \uf522", "="),
    # \[Lambda] becomes Lambda.
    _Rule(("\\[",), r"\\\[ ([A-Za-z]+) \]", r"\1"),
    # A name with an index becomes u1.
    _Rule(
        ("=", "Subscript"),
        r"""
          \bSubscript \[ (\w+) , [ ]* ([0-9]+) \]           # Subscript[u, 1]
        | \b (\w+) [\[(] ([0-9]+) [\])] (?= [ ]* = )        # u[1] = or u(1) =
        """,
        r"\1\2\3\4",
    ),
)

_RULES = _LATEX_LAYOUT + _LATEX_SYMBOLS + _PROMPTS + _NUMBER_CONSTRUCTORS + _LIST_CONSTRUCTORS + _NAMES_AND_ARROWS


def bare(text: str) -> str:
    """Return a program's output, or LaTeX, with only its numbers, names, brackets and separators left.

    Raises:
        InputError: If it is a list whose middle was left out in printing.
    """
    text = plain(text)
    if any(hint in text for hint in _ELLIPSIS_HINTS) and _ELLIPSIS.search(text):
        raise InputError("the list was cut short with dots when it was printed; print or save all of it")
    if "\\\n" in text:
        text = _CONTINUED_LINE.sub("", text)
    for rule in _RULES:
        if any(hint in text for hint in rule.hints):
            text = re.sub(rule.pattern, rule.replacement, text, flags=re.VERBOSE | re.MULTILINE)
    return with_values(text)
