"""Roots as programs print them. Where the program is at hand, it does the printing."""

import io
import json
from pathlib import Path

import mpmath
import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import assume, given
from hypothesis import strategies as st

import bethevqe as bv
from bethevqe.errors import Notice
from bethevqe.io.roots import exact_roots, to_doubles


def saved(array, **options):
    np.savetxt(stream := io.StringIO(), array, **options)
    return stream.getvalue()


def parts(roots):
    return np.stack([roots.real, roots.imag], axis=1)


def frame(roots, re="re", im="im"):
    return pd.DataFrame({re: roots.real, im: roots.imag})


def spaced(u, unit, places=8):
    return f"{u.real:.{places}f} {'-' if u.imag < 0 else '+'} {abs(u.imag):.{places}f}{unit}"


def mathematica(u):
    return spaced(u, " I") if u.imag else f"{u.real:.8e}".replace("e", "`8.*^").replace("^+", "^")


def matlab_row(roots, scale=1):
    head = "u =\n\n" + f"   {scale:.1e} *\n\n" * (scale != 1)
    blocks = [roots[j : j + 3] / scale for j in range(0, len(roots), 3)]
    titles = [f"  Columns {3 * j + 1} through {3 * j + len(b)}\n\n" * (len(blocks) > 1) for j, b in enumerate(blocks)]
    return head + "".join(
        t + "   ".join(spaced(u, "i", 10) for u in b) + "\n\n" for t, b in zip(titles, blocks, strict=True)
    )


def each(form, joint=", ", around="{}"):
    return lambda roots: around.format(joint.join(form(j, u) for j, u in enumerate(roots.tolist(), 1)))


STYLES = {
    "python list": lambda r: str(r.tolist()),
    "python tuple": lambda r: str(tuple(r.tolist())),
    "python dict": lambda r: str(dict(enumerate(r.tolist()))),
    "python field": lambda r: str({"n": 8, "roots": r.tolist()}),
    "python lines": each(lambda j, u: str(u), "\n"),
    "python format": each(lambda j, u: f"{u.real}+{u.imag}j", "\n"),
    "python format, spaced": each(lambda j, u: f"{u.real} + {u.imag}j", "\n"),
    "python assignments": each(lambda j, u: f"u{j} = {u}", "\n"),
    "python source": each(lambda j, u: spaced(u, "*1j"), around="roots = np.array([{}])"),
    "python constructor": each(lambda j, u: f"complex({u.real}, {u.imag})", around="[{}]"),
    "python enumerate": each(lambda j, u: f"{j} {u}", "\n"),
    "json records": lambda r: json.dumps([{"re": u.real, "im": u.imag} for u in r.tolist()], indent=1),
    "numpy print": str,
    "numpy repr": repr,
    "numpy single": lambda r: repr(r.astype(np.complex64)),
    "numpy scalars": lambda r: str(list(r)),
    "numpy column": lambda r: str(r[:, None]),
    "numpy row": lambda r: str(r[None, :]),
    "numpy pairs": lambda r: str(parts(r)),
    "numpy savetxt": saved,
    "numpy savetxt with a header": lambda r: saved(parts(r)[:, ::-1], header="im re"),
    "pandas series": lambda r: str(pd.Series(r, name="u")),
    "pandas series csv": lambda r: pd.Series(r).to_csv(),
    "pandas frame": lambda r: str(frame(r)),
    "pandas unnamed frame": lambda r: str(pd.DataFrame(parts(r))),
    "pandas csv": lambda r: frame(r, "Re lambda", "Im lambda").to_csv(),
    "pandas german csv": lambda r: frame(r, "Re(u)", "Im(u)").to_csv(sep=";", decimal=","),
    "pandas json": lambda r: frame(r).to_json(),
    "mpmath list": lambda r: str([mpmath.mpc(u) if u.imag else mpmath.mpf(u.real) for u in r]),
    "mpmath tuple": lambda r: str(tuple(mpmath.mpc(u) if u.imag else mpmath.mpf(u.real) for u in r)),
    "mpmath matrix": lambda r: str(mpmath.matrix([mpmath.mpc(u) for u in r])),
    "mpmath matrix repr": lambda r: repr(mpmath.matrix([mpmath.mpc(u) for u in r])),
    "mpmath nstr": lambda r: mpmath.nstr([mpmath.mpc(u) for u in r], 10),
    "sympy list": lambda r: str([sympy.sympify(u) for u in r.tolist()]),
    "sympy latex": lambda r: sympy.latex([sympy.sympify(u) for u in r.tolist()]),
    "sympy latex matrix": lambda r: sympy.latex(sympy.Matrix(r.tolist())),
    "sympy mathematica": lambda r: sympy.mathematica_code([sympy.sympify(u) for u in r.tolist()]),
    "sympy julia": lambda r: sympy.julia_code(sympy.Matrix(r.tolist())),
    "sympy octave": lambda r: sympy.octave_code(sympy.Matrix([r.tolist()])),
    "mathematica rules": each(lambda j, u: f"u{j} -> {mathematica(u)}", ",\n ", "Out[4]= {{{{{}}}}}"),
    "mathematica subscripts": each(lambda j, u: f"Subscript[\\[Lambda], {j}] -> {mathematica(u)}", around="{{{}}}"),
    "mathematica full form": each(lambda j, u: f"Complex[{u.real:.8f}`, {u.imag:.8f}`]", around="{{{}}}"),
    "mathematica export": each(lambda j, u: f'"{spaced(u, "*I")}"', "\n"),
    "julia println": each(lambda j, u: spaced(u, "im"), around="ComplexF64[{}]"),
    "julia big": each(lambda j, u: spaced(u, "im"), around="Complex{{BigFloat}}[{}]"),
    "julia prompt": each(lambda j, u: " " + spaced(u, "im"), "\n", "3-element Vector{{ComplexF64}}:\n{}"),
    "matlab row": matlab_row,
    "matlab scaled row": lambda r: matlab_row(r, 100),
    "matlab column": each(lambda j, u: "   " + spaced(u, "i"), "\n", "ans =\n\n{}\n\n"),
    "matlab mat2str": each(lambda j, u: f"{u.real:.8g}{u.imag:+.8g}i", ";", "u = [{}];"),
    "c++ line": each(lambda j, u: f"({u.real:.8g},{u.imag:.8g})", " "),
    "c++ lines": each(lambda j, u: f"({u.real:+.8e},{u.imag:+.8e})", "\n"),
    "c++ indexed": each(lambda j, u: f"u[{j}] = ({u.real:.8g},{u.imag:.8g})", "\n"),
    "latex": each(lambda j, u: f"$\\lambda_{{{j}}} = " + spaced(u, r"\,\mathrm{i}") + "$", ",\\quad "),
    "latex table": each(
        lambda j, u: f"{j} & ${u.real:.8f}$ & ${u.imag:.8f}$ \\\\",
        "\n",
        "\\begin{{tabular}}{{ccc}}\n$j$ & Re $u_j$ & Im $u_j$ \\\\\n\\hline\n{}\n\\end{{tabular}}",
    ),
}
PART = st.one_of(
    st.sampled_from([0.0, 0.5, -0.5, 1.0, 2e-5]), st.integers(-3_000_000, 3_000_000).map(lambda m: m / 1e6)
)
ROOTS = st.lists(st.builds(complex, PART, PART), min_size=1, max_size=9).map(np.array)


def read(text, count=None, **options):
    Path("roots.txt").write_text(text, "utf-8")
    return to_doubles(exact_roots("roots.txt", count, **options))


@pytest.mark.parametrize("style", STYLES)
def test_random_roots_come_back(style):
    @given(ROOTS)
    def check(roots):
        assume(roots.real.tolist() not in [list(range(first, first + len(roots))) for first in (0, 1)])  # an index?
        assert read(STYLES[style](roots), len(roots)) == pytest.approx(roots, abs=1e-6)

    check()


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(
    "roots", [[-0.429253, 0, 0.429253], [0.31 + 0.5024j, 0.31 - 0.5024j], [-0.2887, 0.2887]], ids=str
)
def test_solutions_come_back_without_their_count(style, roots):
    assert read(STYLES[style](np.array(roots, dtype=complex))) == pytest.approx(roots, abs=1e-6)


@pytest.mark.parametrize("roots", [[-0.25, 0.3], [0.5 + 0.3j, 0.5 - 0.3j], [[0.5 + 0.3j], [0.1]], 0.4], ids=str)
def test_npy(roots):
    np.save("roots.npy", roots)
    np.save("pairs.npy", parts(np.ravel(roots)))
    for name in ("roots.npy", "pairs.npy"):
        assert to_doubles(exact_roots(name)).tolist() == np.ravel(roots).tolist()


@pytest.mark.parametrize("array", [np.array([0.5, None]), np.zeros((3, 3)), np.array(["0.5"])], ids=str)
def test_npy_of_anything_else_is_refused(array):
    np.save("roots.npy", array)
    with pytest.raises(bv.InputError, match=r"roots\.npy"):
        exact_roots("roots.npy")


@pytest.mark.parametrize(
    ("text", "count", "roots"),
    [
        ("j,lambda\n1,-0.28\n2,0.28", None, [-0.28, 0.28]),
        ("k,u\n1,-0.28\n2,0.28", None, [-0.28, 0.28]),
        ("# j u\n1 -0.28\n2 0.28", None, [-0.28, 0.28]),
        ("0 -0.28\n1 0.28", None, [-0.28, 0.28]),
        ("1,0.3,0.5\n2,0.3,-0.5", None, [0.3 + 0.5j, 0.3 - 0.5j]),
        ("re,im\n0,0.5\n1,0.3", None, [0.5j, 1 + 0.3j]),
        ("My roots\n0.3 0.5\n0.3 -0.5", None, [0.3 + 0.5j, 0.3 - 0.5j]),
        ("n = 4, k = 2\n[-0.28, 0.28]", None, [-0.28, 0.28]),
        ("u =\n   -0.28    0.28", None, [-0.28, 0.28]),
        ("-0.28 0.28", None, [-0.28 + 0.28j]),
        ("-0.28 0.28", 2, [-0.28, 0.28]),
        ("(-0.28, 0.28)", 2, [-0.28, 0.28]),
        ("{{u1 -> -0.28, u2 -> 0.28}}", None, [-0.28, 0.28]),
        ("0.3+-0.5i", None, [0.3 + 0.5j, 0.3 - 0.5j]),
        ("0.3+-0.5i", 1, [0.3 - 0.5j]),
        ("0.3+-0.5i, 0.1", 3, [0.3 + 0.5j, 0.3 - 0.5j, 0.1]),
        ("0.3+0.5j\n0.3+-0.5j", 3, [0.3 + 0.5j, 0.3 - 0.5j]),
        ("0.3 +0.5i -0.5i", None, [0.3, 0.5j, -0.5j]),
        (r"u_{1,2} = 0.3 \pm 0.5i", None, [0.3 + 0.5j, 0.3 - 0.5j]),
        (
            r"\left\{\pm\frac{i}{2},\ \frac{1}{2\sqrt{3}}, 1.5\times10^{-3}\right\}",
            None,
            [0.5j, -0.5j, 12**-0.5, 15e-4],
        ),
        ("{-1/(2*Sqrt[3]), Sqrt[3]/6}", None, [-(12**-0.5), 12**-0.5]),
        ('"{0.3 + 0.5*I, 0.3 - 0.5*I}"', None, [0.3 + 0.5j, 0.3 - 0.5j]),
        ("ComplexF32[0.3f0 + 0.5f0im, 1//2]", None, [0.3 + 0.5j, 0.5]),
    ],
)
def test_what_a_text_means(text, count, roots):
    assert read(text, count) == pytest.approx(roots, abs=1e-15)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("abs,arg\n0.5,0.3\n0.5,-0.3", "'abs' is not understood"),
        ("I,lambda\n-0.5,-0.28\n0.5,0.28", None),
        ("u,weight\n0.5,0.3\n0.4,-0.3", "'weight' is not understood"),
        ("energies\n0.5\n0.3", "'energies' is not understood"),
        ("x,y\n0.5,0.3\n0.5,-0.3", "'y' is not understood"),
        ("u1,u2\n-0.28,0.28", None),
        ("p\n2.09\n-2.09", "these are momenta"),
        ("p = [2.09, -2.09]", "these are momenta"),
        ("re,im\n", "no rows of roots"),
        ("0.0 -0.28\n1.0 0.28", "may be an index"),
        ("[[1, -0.28], [2, 0.28]]", "may be an index"),
        ("{{u1 -> 0.1, u2 -> 0.2}, {u1 -> 0.3, u2 -> 0.4}}", "2 solutions"),
        ("{E -> -6, u1 -> 0.2}", "'e' is not understood"),
        (str(np.arange(2000) / 7), "cut short"),
        (str(pd.Series(np.arange(200) / 7)), "cut short"),
        ("[" * 5000, "too deeply"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_not_understood_is_not_guessed(text, cause):
    if cause is None:
        assert read(text).tolist() == [-0.28, 0.28]
    else:
        with pytest.raises(bv.InputError, match=cause):
            read(text)


def test_a_spare_column_is_named():
    with pytest.warns(Notice, match="'weight' is not used"):
        assert read("re,im,weight\n0.5,0.3,2").tolist() == [0.5 + 0.3j]


@pytest.mark.parametrize("selector", ["-n 6 -s 1", "-n 6 --state 1", "-n 4 -s 1 --state 1", "-n 8 -k 1", "-n 4"])
@pytest.mark.parametrize("command", ["solve", "solve --json", "solve --csv", "state bethe --json"])
@pytest.mark.parametrize("convention", ["u", "momenta"])
def test_all_that_we_print_reads_back(cli, selector, command, convention):
    wanted = cli(f"solve {selector} --json").data["solutions"][0]
    Path("printed.txt").write_text(cli(f"{command} {selector}").out, "utf-8")
    run = cli(f"solve {selector.split(' --')[0]} --roots printed.txt --convention {convention} --json")
    assert (run.data["solutions"][0]["roots"], run.err) == (wanted["roots"], "")
    assert run.data["moved"] < 1e-10


def test_the_roots_in_other_output_read_back(cli):
    solution = bv.solve(bv.XXX(4, 1))
    texts = [cli(f"vqe -n 4 -s 1 --seed 1 {more}").out for more in ("", "--json", "--shots 1e9")]
    texts += [
        str(solution.roots),
        str(solution.to_numpy()),
        cli("solve -n 4 -s 1 --all").out.split("\n")[4].split("  ")[-1],
    ]
    for command in ("energy", "energy --json", "state bethe", "state bethe --as-given"):
        texts.append(cli(f"{command} -n 4 -s 1 --roots", str(solution.roots)).out)
    for text in texts:
        assert np.sort_complex(read(text).round(3)) == pytest.approx(solution.to_numpy(), abs=1e-3), text
