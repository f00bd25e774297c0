"""Each fast path is the one taken, and each fallback is logged and recorded in `Solution.route`."""

import json
import logging
import re
from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.errors import PathLost
from bethevqe.solver.xxz import refine, rough_roots, route_names, starts
from bethevqe.solver.xxz.ends import endgame, flip
from bethevqe.solver.xxz.labels.deformation import Deformation
from bethevqe.solver.xxz.labels.paths import Paths
from bethevqe.solver.xxz.lowest import landscape, search
from bethevqe.solver.xxz.lowest import sector as lowest
from bethevqe.solver.xxz.roots_of_name import Solver

TWISTED = bv.XXZ(6, delta=0.7, twist=0.4)


@pytest.fixture
def log(caplog):
    """The failures that were passed over."""
    caplog.set_level(logging.INFO, logger="bethevqe")
    return caplog


@pytest.fixture
def forbid(monkeypatch):
    """Make the test fail if a slow way is taken."""

    def forbidden(owner, name):
        monkeypatch.setattr(owner, name, lambda *_, **__: pytest.fail(f"{name} was called"))

    return forbidden


def lost(*_, **__):
    raise PathLost("lost on purpose")


def test_the_manual_lists_every_route():
    manual = (Path(__file__).parents[3] / "docs" / "solver.md").read_text("utf-8")
    section = manual.partition("\n## Routes\n")[2].partition("\n## ")[0]
    phrases = {value for name, value in vars(route_names).items() if name.isupper() and isinstance(value, str)}
    assert set(re.findall(r"^\| `([^`]+)` \|", section, re.MULTILINE)) == phrases


# The fast paths.


@pytest.mark.parametrize(
    ("chain", "selector", "route"),
    [
        (bv.XXX(40), {}, "real roots"),
        (bv.XXX(8, 2), {"magnons": 1}, "real roots"),
        (bv.XXX(10, fields=(0, 0)), {}, "real roots"),
        (bv.XXZ(20, delta=0.3), {"quantum_numbers": "-1, 0, 2"}, "real roots"),
        (bv.XXX(20, 1), {}, "exact strings"),
        (bv.XXZ(30, delta=0.4), {}, "path from real roots"),
        (bv.XXZ(16, 1, delta=0.8), {}, "path from exact strings"),
        (bv.XXX(6), {"roots": [0.43, -0.43, 0]}, "given roots"),
    ],
    ids=str,
)
def test_no_site_is_joined_where_the_roots_have_a_start(chain, selector, route, forbid, log):
    forbid(Paths, "joined")
    assert bv.solve(chain, **selector).route == route
    assert not log.messages


def test_a_long_chain_starts_from_exact_strings_or_else_joins_its_sites(monkeypatch, log):
    monkeypatch.setattr(rough_roots, "_WORTH_EXACT_STRINGS", 0)
    chain = bv.XXZ(16, delta=0.7, twist=0.4)
    quick = bv.solve(chain, configuration="2: 1; 1: 1/2, 3/2")
    assert quick.route == "path from exact strings"

    monkeypatch.setattr(rough_roots, "roots_from_exact_strings", lost)
    joined = bv.solve(chain, configuration=quick.configuration)
    assert (joined.route, joined.energy) == ("path of the label", quick.energy)
    assert "path from exact strings failed: lost on purpose" in log.text


def test_a_list_follows_one_path_for_two_mirror_images(monkeypatch, log):
    followed = []
    joined = Paths.joined
    monkeypatch.setattr(Paths, "joined", lambda paths, label: followed.append(label) or joined(paths, label))
    found = bv.solve_all(bv.XXX(9), 3, workers=1)
    routes = [solution.route for solution in found]
    assert set(routes) == {"real roots", "path of the label", "mirror image"}
    assert len(followed) == routes.count("path of the label") < len(found) / 2
    assert not log.messages
    assert [bv.solve(found.chain, label=solution.label).route for solution in found] == routes


def test_a_regular_path_needs_neither_refining_nor_a_limit(forbid, log):
    forbid(refine, "_refine_as")
    forbid(endgame, "_special_end")
    assert bv.solve(bv.XXX(8), configuration="2: -1; 1: 0").strings
    assert {solution.route for solution in bv.solve_all(TWISTED, 2)} == {"path from real roots", "path of the label"}
    assert not log.messages


def test_a_singular_limit_needs_no_circle(forbid, log):
    forbid(endgame, "limit_on_circle")
    forbid(endgame, "limit_solution")
    assert bv.solve(bv.XXZ(4, delta=0.7), configuration="2: 0").singular
    assert "a regular end failed" in log.text


def test_a_circle_comes_before_the_limit_of_the_transfer_matrix(monkeypatch, forbid, log):
    chain = bv.XXZ(4, delta=2, twist="pi")
    with monkeypatch.context() as patch:
        patch.setattr(endgame, "limit_on_circle", lost)
        by_transfer_matrix = bv.solve_all(chain, 2)
    assert "the mean over a circle of radius 0.1 failed" in log.text
    forbid(endgame, "limit_solution")
    assert bv.solve_all(chain, 2).energies == pytest.approx(by_transfer_matrix.energies, abs=1e-14)


def test_past_the_equator_a_regular_solution_needs_no_limit(forbid):
    forbid(flip, "limit_solution")
    assert bv.solve_all(TWISTED, 5).complete


def test_many_given_roots_are_refined_in_doubles(forbid):
    ground = bv.solve(bv.XXX(80))
    forbid(refine, "converge")
    assert bv.solve(ground.chain, roots=ground.to_numpy().round(6)).route == "given roots"


def test_a_known_lowest_configuration_needs_no_search(forbid):
    forbid(search.Search, "__init__")
    assert bv.solve(TWISTED).certified


def test_a_search_that_lanczos_proves_at_once_is_not_widened(forbid, log):
    forbid(search.SearchByRank, "run")
    found = bv.solve_all(bv.XXZ(10, delta=0.7, twist=0.4), lowest=2)
    assert found.certified and all(solution.route for solution in found)
    assert not log.messages


def test_a_branch_says_that_it_was_followed():
    branch = bv.follow(bv.solve(bv.XXX(4)), delta=0.5, steps=2)
    assert [solution.route for solution in branch] == ["real roots"] + ["path from a solution"] * 2


def test_a_checkpoint_keeps_the_routes(forbid):
    whole = bv.solve_all(TWISTED, 2, checkpoint="list.json")
    forbid(Solver, "solve_once")
    restored = bv.solve_all(TWISTED, 2, checkpoint="list.json")
    assert [solution.route for solution in restored] == [solution.route for solution in whole]

    data = json.loads(Path("list.json").read_text())
    for entry in data["solutions"]:
        del entry["route"]
    Path("list.json").write_text(json.dumps(data))
    assert {solution.route for solution in bv.solve_all(TWISTED, 2, checkpoint="list.json")} == {"checkpoint"}


# The fallbacks.


def test_a_ground_state_that_newton_misses_is_reached_by_its_label(monkeypatch, log):
    direct = bv.solve(bv.XXX(6, 1))
    monkeypatch.setattr(starts, "ground_sea", lost)
    joined = bv.solve(direct.chain)
    assert (joined.route, joined.energy) == ("path of the label", direct.energy)
    assert "the ground state from exact strings failed" in log.text


def test_lost_roots_fall_back_on_the_transfer_matrix(monkeypatch, log):
    by_roots = bv.solve(TWISTED, label="r010100")
    monkeypatch.setattr(Deformation, "forwards", lost)
    found = bv.solve(TWISTED, label=by_roots.label)
    assert (found.route, found.energy) == ("transfer matrix", by_roots.energy)
    assert re.findall(r"attempt (\d) failed: lost on purpose", log.text) == ["1", "2", "3"]


def test_a_name_whose_paths_are_all_lost_comes_from_diagonalisation(monkeypatch, log):
    by_path = bv.solve(TWISTED, label="r010000")
    monkeypatch.setattr(Solver, "solve_once", lost)
    found = bv.solve(TWISTED, label=by_path.label)
    assert (found.route, found.energy) == ("diagonalisation", by_path.energy)
    assert "its path failed" in log.text


def test_a_level_that_the_search_misses_comes_from_diagonalisation(monkeypatch, log):
    first, second = bv.solve_all(TWISTED, 2)[:2]
    solve_once = Solver.solve_once

    def losing_the_first(solver, *arguments):
        found = solve_once(solver, *arguments)
        return lost() if found[0].label == first.label else found

    monkeypatch.setattr(Solver, "solve_once", losing_the_first)
    monkeypatch.setattr(lowest, "_WIDENINGS", (1,))
    found = lowest.lowest_solutions(TWISTED, first.sector, 2, None, 30, listable=False)
    assert [(each.label, each.route) for each in found] == [
        (first.label, "diagonalisation"),
        (second.label, second.route),
    ]
    assert found.certified and found.from_eigenvectors == 1
    assert "it has missed a level" in log.text


def test_given_roots_of_a_special_solution_are_looked_up_in_the_list(log):
    singular = bv.solve(bv.XXZ(4, delta=0.7), configuration="2: 0")
    found = bv.solve(singular.chain, roots=[0.5j, -0.5j])
    assert (found.label, found.route) == (singular.label, singular.route)
    assert "Newton's method failed" in log.text


@pytest.mark.parametrize("ends", [{"twist": 0.4}, {"fields": (0.3, 0.1)}], ids=str)
def test_a_lost_candidate_is_bounded_from_other_couplings(ends, monkeypatch, log):
    solver = rough_roots.RoughSolver(bv.XXZ(18, delta=0.7, **ends), 9)
    sea = ((1, 0),) * 9
    energy = solver.rough_energy(sea, 0)
    monkeypatch.setattr(solver, "rough_energy", lost)
    followed = landscape.Landscape(solver)
    followed.follow([sea])
    assert energy - 0.5 < followed.energies[sea] < energy
    assert "a candidate's energy: attempt 1 failed" in log.text


def test_a_lost_branch_says_why(monkeypatch, log):
    ground = bv.solve(bv.XXX(4))
    monkeypatch.setattr(endgame, "end_of", lost)
    branch = bv.follow(ground, delta=0.5, steps=2)
    assert not branch.complete and np.array_equal(branch.values, [1])
    assert "following a solution failed: lost on purpose" in log.text
