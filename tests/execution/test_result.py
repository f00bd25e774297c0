"""An `Estimate` saves, loads and gives a table as every result does."""

import csv
import json
import math
from pathlib import Path

import pytest

import bethevqe as bv
from bethevqe.execution.result import with_error

RING = bv.XXX(3)


@pytest.fixture(scope="module")
def found():
    """An estimate with quantities that were not measured."""
    return bv.estimate(RING, bv.solve(RING), device="qubits", shots=100, seed=1)


def test_it_is_saved_and_loaded(found):
    found.save("energy.json")
    loaded = bv.load("energy.json")
    assert loaded.to_dict() == found.to_dict()
    assert math.isnan(loaded.variance)
    assert list(found.to_dict()) == ["format", "version", "kind", *found.json_fields()]


def test_its_table_has_one_row(found):
    found.save("energy.csv")
    (row,) = csv.DictReader(Path("energy.csv").read_text().splitlines())
    assert (float(row["energy"]), row["variance"]) == (found.energy, "")
    assert found.to_dataframe().energy.tolist() == [found.energy]


def test_what_the_command_prints_is_loaded_and_keeps_its_chains_format(cli):
    printed = cli("energy -n 4 --delta 0.5 --shots 100 --json").data
    assert printed["format"] == 2
    Path("energy.json").write_text(json.dumps(printed))
    assert bv.load("energy.json").json_fields().items() <= printed.items()


def test_a_file_from_before_the_noise_model_and_the_seed_is_loaded(found):
    older = found.to_dict()
    del older["noise_model"], older["seed"]
    loaded = bv.Estimate.from_dict(older)
    assert (loaded.energy, loaded.seed) == (found.energy, None)


@pytest.mark.parametrize(
    ("error", "digits"), [(0.0123, "-5.988"), (12.3, "-6"), (0, "-5.98765"), (math.nan, "-5.98765")]
)
def test_a_value_is_written_to_two_digits_of_its_error(error, digits):
    assert with_error(-5.98765, error).split()[0] == digits
