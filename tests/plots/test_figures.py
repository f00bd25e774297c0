"""What the standard figures show."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv


@pytest.mark.parametrize("sites", [6, 8, 12])  # a marker, a row and a colour for each state
def test_the_spectrum_shows_every_root_and_level(sites):
    spectrum = bv.solve_all(bv.XXX(sites))
    axes = bv.plot(spectrum, "all.pdf").axes[:2]
    plane, dispersion = (np.vstack([c.get_offsets() for c in axis.collections]) for axis in axes)
    assert sorted(plane[:, 0]) == sorted(u.real for s in spectrum for u in s.to_numpy())
    assert sorted((q % sites, e) for q, e in dispersion.tolist()) == sorted(
        (s.momentum, float(s.energy)) for s in spectrum
    )
    assert Path("all.pdf").read_bytes().startswith(b"%PDF")


def test_one_solution_shows_its_strings_and_vacancies():
    _, slots = bv.plot(bv.solve_all(bv.XXX(8, 1), 7, lowest=1)).axes
    assert [c.get_offsets()[:, 0].tolist() for c in slots.collections] == [[], [0], [-2, 2], [-1, 0, 1]]
    assert len(bv.plot(bv.solve(bv.XXX(2))).axes) == len(bv.plot(bv.solve(bv.XXX(4), 0)).axes) == 1


@pytest.mark.parametrize("options", [{}, {"shots": 1000}, {"magnons": 0}, {"bond": np.eye(4)}], ids=str)
def test_the_vqe_figure_shows_its_history_and_ends_at_its_roots(options):
    result = bv.vqe(bv.XXX(4), seed=1, restarts=0, **options)
    history, plane, *bars = bv.plot(result, "vqe.png").axes
    assert [len(axis.containers) for axis in bars] == ([2] if "shots" in options else [])
    assert len(history.lines[0].get_xdata()) == len(result.history)
    assert [complex(*line.get_xydata()[-1]) for line in plane.lines[: len(result.roots)]] == result.roots.tolist()


@pytest.mark.parametrize("make", [lambda: [1, 2], lambda: bv.estimate(bv.XXX(2), bv.solve(bv.XXX(2)))])
def test_what_has_no_figure_is_refused(make):
    unplottable = make()
    with pytest.raises(bv.InputError, match="what is plotted must be a solution"):
        bv.plot(unplottable)


def test_the_table_of_drawings_waits_for_no_heavy_library():
    program = "import sys, bethevqe.plots.figures\n"
    program += "print(sorted({'numba', 'scipy', 'cirq', 'pandas'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"
