import csv
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:Save this as `(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
EXTRA = re.compile(r"the extra (\w+)")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_examples_run_and_links_lead_somewhere(page, cli):
    text, names, missing = page.read_text("utf-8"), {}, []
    for file, language, code in BLOCK.findall(text):
        if file:
            Path(file).write_text(code)
        elif language == "python":
            try:
                exec(compile(code, page.name, "exec"), names)
            except bv.InputError as error:
                missing += EXTRA.findall(str(error)) or pytest.fail(str(error))
            except ModuleNotFoundError as error:
                assert error.name == "pennylane"  # which only the extra dev installs
                missing.append("dev")
        elif language == "console":
            for line in code.splitlines():
                run = cli("", *shlex.split(line.removeprefix("$ bethevqe ")))
                missing += EXTRA.findall(run.err)
                assert run.code == 0 or EXTRA.search(run.err), (line, run.out, run.err)
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", BLOCK.sub("", text)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], anchor
    if missing:
        pytest.skip(f"the examples that need the extra {missing[0]} were left out")


@pytest.mark.parametrize(
    "command",
    [
        "",
        "solve",
        "levels",
        "identify",
        "follow",
        "thermo",
        "observe",
        "dynamics",
        "energy",
        "vqe",
        "run",
        "state",
        *(f"state {kind}" for kind in ("bethe", "aklt", "dicke", "file")),
    ],
)
def test_each_help_has_examples_that_run(command, cli):
    Path("study.toml").write_text("[vqe]\nsites = 4")
    Path("amplitudes.csv").write_text("011,1\n020,1")
    state = bv.bethe_state(bv.solve(bv.XXZ(6, delta=0.5)))
    np.save("vector.npy", np.asarray(state))
    np.save("sector.npy", bv.bethe_state(bv.solve(bv.XXX(12), 5)).amplitudes)
    examples = re.findall(r"^ +bethevqe (.*)", cli(f"{command} --help").out, re.MULTILINE)
    assert examples
    for example in examples:
        assert cli("", *shlex.split(example)).code == 0, example


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_that_a_page_names_exist(page):
    named = re.findall(r"`(\w+/[\w/]+\.py)`", page.read_text("utf-8"))
    assert [name for name in named if not (ROOT / name).exists() and not (ROOT / "bethevqe" / name).exists()] == []


def test_the_manual_names_all_that_is_public():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in bv.__all__ if not re.search(rf"`{name}\b", text)] == []


def cell(table, column, **row):
    rows = csv.DictReader((ROOT / "results" / f"{table}.csv").read_text("utf-8").splitlines())
    return [each[column] for each in rows if all(wanted in each[name] for name, wanted in row.items())]


def test_the_headline_figures_are_those_of_the_results():
    def largest(*arguments, **row):
        return max(float(text.rstrip("%")) for text in cell(*arguments, **row))

    six = {"sector": "(6,3,1/2)"}
    figures = [
        f"to 30 digits takes {largest('single_solutions', 'seconds', sector='(1024,'):.1f} s",
        f"all {largest('completeness', 'found'):,.0f} solutions of 20 sites",
        f"20 sites take {largest('completeness', 'seconds', sector='(20,10'):.0f} s",
        f"100 sites takes {largest('dynamics_targets', 'seconds', sum='XXX, n = 100'):.1f} s",
        f"in {cell('vqe_reach', 'converged', runs='XXX, lowest')[0]} small sectors",
        f"their roots to {largest('devices', 'root error', **six):.3f}",
        f"mitigated energy to {largest('devices', 'mitigated', **six)}%",
        f"on Willow the energy is {largest('devices', 'mitigated', sector='(4,4,1)', device='willow')}% off",
        f"20 sites takes {largest('adiabatic_circuits', 'CNOTs', sector='(20,10'):,.0f} CNOTs",
        f"takes {largest('brick_wall_circuits', 'CNOTs', sector='(50,', **{'asked for': '0.99'}):.0f} CNOTs for 50",
    ]
    text = " ".join((ROOT / "README.md").read_text("utf-8").split())
    assert [figure for figure in figures if figure not in text] == []
    assert "on 200 sites in under 30 s" in text and largest("long_vqe", "longest", runs="(200,4,1/2), blind") < 30
    wide = [abs(float(each.strip("'%"))) for each in cell("wide_energies", "mitigated", sites="100")]
    assert "within 0.4% of that without noise" in text and max(wide) < 0.4
    assert "at most 0.2 s, with f to 1e-10" in text
    assert largest("thermo_grid", "longest") < 0.2 and largest("thermo_grid", "largest error of f") < 1e-10
    ratios = [float(each.partition("×")[0].replace(",", "")) for each in cell("benchmark", "ratio", beside="qibo")]
    assert "over 150 times as fast as by qibo" in text and min(ratios) > 150
