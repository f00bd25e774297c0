"""A refusal keeps its class when the file's name and the line are put in front of it."""

from pathlib import Path

import pytest

import bethevqe as bv
from bethevqe.errors import TooLarge
from bethevqe.io.refusals import NotFinite, OtherConvention
from bethevqe.io.roots import exact_roots, roots_by_level


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("re,im\n0.5,0\ninf,0", "roots.txt, line 3: 'inf'"),
        ("0.5 0\n1/0 0", "roots.txt, line 2: '1/0'"),
        ('{"roots": [["nan", "0"]]}', "roots.txt: 'nan'"),
    ],
)
def test_a_root_that_is_not_finite(text, start):
    Path("roots.txt").write_text(text)
    with pytest.raises(NotFinite, match=f"^{start}"):
        exact_roots("roots.txt")


def test_a_nested_root_that_is_not_finite():
    with pytest.raises(NotFinite):
        roots_by_level("level 1: 0.5, -0.5\nlevel 2: inf", (1, 1, 2), "u")


def test_a_text_that_only_quotes_that_refusal_is_another_one():
    with pytest.raises(bv.InputError, match="not a finite number") as refusal:
        exact_roots(["not a finite number"])
    assert not isinstance(refusal.value, NotFinite)


def test_another_convention_is_still_named():
    Path("roots.txt").write_text("2u\n0.5\n-0.5")
    with pytest.raises(OtherConvention, match=r"^roots\.txt: ") as refusal:
        exact_roots("roots.txt")
    assert refusal.value.convention == "2u"


def test_a_file_that_would_not_fit_in_memory(monkeypatch):
    Path("roots.txt").write_text("0.5")
    monkeypatch.setattr("bethevqe.io.text._MEMORY_PER_BYTE", 10**18)
    with pytest.raises(TooLarge, match=r"roots\.txt"):
        exact_roots("roots.txt")
