from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv


def test_the_spectrum_shows_every_root_and_level():
    spectrum = bv.solve_all(bv.XXX(6))
    plane, dispersion = (
        np.vstack([c.get_offsets() for c in axis.collections]) for axis in bv.plot(spectrum, "all.pdf").axes
    )
    assert len(plane) == 15
    assert sorted(map(tuple, dispersion.tolist())) == sorted((s.momentum, float(s.energy)) for s in spectrum)
    assert Path("all.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("options", [{}, {"shots": 1000}, {"magnons": 0}, {"bond": np.eye(4)}], ids=str)
def test_the_vqe_figure_shows_its_history_and_ends_at_its_roots(options):
    result = bv.vqe(bv.XXX(4), seed=1, restarts=0, **options)
    history, plane = bv.plot(result, "vqe.png").axes
    assert len(history.lines[0].get_xdata()) == len(result.history)
    assert [complex(*line.get_xydata()[-1]) for line in plane.lines[: len(result.roots)]] == result.roots.tolist()
