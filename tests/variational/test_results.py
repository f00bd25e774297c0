"""Both results save, load and give a table as all results do."""

import csv
from pathlib import Path

import pytest

import bethevqe as bv


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_a_result_saved_as_csv_is_a_table_of_one_row():
    result = bv.vqe(bv.XXX(4), seed=1)
    result.save("v.csv")
    (row,) = rows_of("v.csv")
    assert float(row["energy"]) == result.energy
    assert row["verdict"] == "converged"
    assert result.to_dataframe()["roots"][0] == pytest.approx(result.roots)


def test_a_search_has_a_row_for_each_solution_and_is_stored_whole():
    search = bv.vqe_all(bv.XXX(4), seed=1)
    search.save("search.csv")
    assert [float(row["energy"]) for row in rows_of("search.csv")] == pytest.approx([-6, -2])
    assert "2 of 2 solutions" in search._repr_html_()
    search.save("search.json")
    assert bv.load("search.json").to_dict() == search.to_dict()


def test_a_search_that_names_no_chain_is_of_the_xxx_ring():
    search = bv.SearchResult(bv.Sector(4, 2, 1), (), 6, None, 0, 0, 0.0, 1)
    assert search.chain == bv.XXX(4, 1)
    assert search.to_dataframe().empty
