import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:Save this as `(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
EXTRA = re.compile(r"the extra (\w+)")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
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


def test_the_manual_names_all_that_is_public():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in bv.__all__ if not re.search(rf"`{name}\b", text)] == []
