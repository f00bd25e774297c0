"""Every kind of result saves, loads and gives a table in the same way."""

import csv
import importlib
import inspect
import json
import pkgutil
from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.io.results import Result
from bethevqe.loading import RESULT_CLASSES

import reference as ref

RING = bv.XXX(4)
FORMAT_2 = Path(__file__).parents[1] / "samples" / "v2"


def mixture_of_two_magnons():
    return sum(np.asarray(bv.bethe_state(solution)) for solution in bv.solve_all(RING, 1)[1:])


def state_of_su3():
    return bv.bethe_state(bv.solve(bv.SU(3, content=(2, 1, 1))))


EXAMPLES = {
    "solution": lambda: bv.solve(bv.XXZ(4, delta=0.5, twist=0.3)),
    "spectrum": lambda: bv.solve_all(RING),
    "levels": lambda: bv.levels(RING, 3, zeeman=0.5),
    "branch": lambda: bv.follow(bv.solve(RING), delta=0.5, steps=2),
    "observables": lambda: bv.observe(bv.solve(RING), expect="Sz[0] Sz[1]"),
    "dynamics": lambda: bv.dynamics(bv.XXX(6)),
    "identify": lambda: bv.identify(RING, bv.dicke_state(4, 2)),
    "identify: a mixture": lambda: bv.identify(RING, mixture_of_two_magnons()),
    "identify: no eigenstate": lambda: bv.identify(RING, np.arange(16.0)),
    "identify: SU(3)": lambda: bv.identify(bv.SU(3, 4), state_of_su3()),
    "energy": lambda: bv.estimate(RING, bv.solve(RING), shots=100, seed=1),
    "prepared_state": lambda: bv.prepare(bv.solve(RING)),
    "prepared_state: adiabatic": lambda: bv.prepare(bv.solve(RING), method="adiabatic"),
    "prepared_state: a brick wall": lambda: bv.prepare(bv.solve(RING), layers=1, seed=1),
    "thermo": lambda: bv.thermo(zeeman=1, temperature=[0, 2]),
    "vqe: a brick wall": lambda: bv.vqe(RING, ansatz="brickwall", layers=1, seed=1),
    "vqe": lambda: bv.vqe(RING, seed=1),
    "search": lambda: bv.vqe_all(bv.XXX(3), 1, seed=1),
}


def descendants(base):
    for subclass in base.__subclasses__():
        yield subclass
        yield from descendants(subclass)


def test_every_result_is_in_the_table_of_load():
    for module in pkgutil.walk_packages(bv.__path__, "bethevqe."):
        source = Path(module.module_finder.find_spec(module.name).origin).read_text("utf-8")
        if "file_kind" in source or "(Result)" in source:  # some other modules need an extra
            importlib.import_module(module.name)
    ours = {each for each in descendants(Result) if each.__module__.startswith("bethevqe.")}
    concrete = {each.file_kind: each for each in ours if not inspect.isabstract(each)}
    assert {kind: pkgutil.resolve_name(place) for kind, place in RESULT_CLASSES.items()} == concrete
    assert concrete.keys() <= EXAMPLES.keys()


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_result_saves_loads_and_gives_a_table(name):
    result = EXAMPLES[name]()
    assert result.to_dict()["kind"] == result.file_kind == name.partition(":")[0]

    result.save("result.json")
    again = bv.load("result.json")
    assert type(again) is type(result)
    assert again.to_dict() == result.to_dict()

    result.save("result.csv")
    assert Path("result.csv").read_text() == result.to_csv() == again.to_csv()
    heads, *rows = csv.reader(result.to_csv().splitlines())
    assert heads[-1] == "format"
    assert {len(row) for row in rows} == {len(heads)}

    frame = result.to_dataframe()
    assert not frame.empty
    assert list(again.to_dataframe()) == list(frame)


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name.startswith("identify")])
def test_an_identification_loads_whole(name):
    found = EXAMPLES[name]()
    found.save("found.json")
    assert bv.load("found.json") == found


def test_a_report_that_is_no_result_is_refused_by_its_kind(cli):
    Path("report.json").write_text(cli("state dicke -n 2 --json").out)
    with pytest.raises(bv.InputError, match="holds a 'state', which `load` does not open"):
        bv.load("report.json")


@pytest.mark.parametrize("name", ["solution", "spectrum", "branch", "vqe", "search", "observables"])
def test_samples_of_format_2_open_whole(name):
    stored = json.loads((FORMAT_2 / f"{name}.json").read_text())
    again = json.dumps(bv.load(FORMAT_2 / f"{name}.json").to_dict())
    assert stored["format"] == 2
    as_stored = again.replace(f'"version": "{bv.__version__}"', f'"version": "{stored["version"]}"')
    assert ref.holds(json.loads(as_stored), stored)


def test_the_sample_of_a_matrix_product_opens():
    product = bv.load(FORMAT_2 / "product.npz")
    assert abs(bv.overlap(product, bv.solve(bv.XXZ(4, delta=0.5, twist=0.3)))) == pytest.approx(1)
    assert product.residual < 1e-12


def test_a_stored_special_solution_gives_its_state():
    special = [solution for solution in bv.load(FORMAT_2 / "spectrum.json") if solution.special]
    assert max(bv.bethe_state(solution).residual for solution in special) < 1e-10
