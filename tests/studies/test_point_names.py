"""The names of a study's points never change, or stored studies would be run again."""

import json
from pathlib import Path

import pytest

from bethevqe.commands.shared.option import TEXT, Group, Option
from bethevqe.commands.vqe import VQECommand
from bethevqe.studies import points
from bethevqe.studies.config import read_study

# The text of each study, with the names that a release gave its points. Add to this file; never change an entry.
RELEASED = json.loads((Path(__file__).parents[1] / "samples" / "point_names.json").read_text("utf-8"))


def names(text):
    Path("r.txt").write_text("0.3\n-0.25")
    Path("two.csv").write_text("2u\n0.6\n-0.5\n")
    Path("study.toml").write_text(text, "utf-8")
    return list(read_study("study.toml"))


@pytest.mark.parametrize("text", RELEASED, ids=range(len(RELEASED)))
def test_points_have_their_released_names(text):
    assert names(text) == RELEASED[text]


def test_a_new_option_renames_no_point_whatever_its_default(monkeypatch):
    class Extended(VQECommand):
        options = (*VQECommand.options, Option("novelty", TEXT, Group.CIRCUIT, "A new option.", default="usual"))

    for module in ("config", "points"):
        monkeypatch.setattr(f"bethevqe.studies.{module}.sweepable_commands", lambda: {"vqe": Extended})
    assert "novelty" in points.study_defaults(points.command_of({}))

    (released,) = RELEASED["[vqe]\nsites=4"]
    at_default, changed = names('[grid]\nnovelty = ["usual", "other"]\n[vqe]\nsites = 4')
    assert at_default == released != changed
