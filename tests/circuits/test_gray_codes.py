import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bethevqe as bv

import reference as ref


def test_walsh_table_of_the_paper():
    code = ["".join(map(str, row)) for row in bv.gray_code(bv.Sector(3, 3, 1))]
    assert code == ["210", "120", "021", "111", "201", "102", "012"]


@given(ref.sectors(largest=200), st.sampled_from(["walsh", "warnsdorff"]))
def test_codes_visit_each_ditstring_once_by_single_moves(sector, code):
    table = bv.gray_code(sector, code)
    assert sorted(map(tuple, table)) == ref.basis(sector.sites, sector.magnons, sector.spin)
    assert (np.abs(np.diff(table, axis=0)).sum(axis=1) == 2).all()


def test_warnsdorff_goes_past_the_recursion_limit():
    table = bv.gray_code(bv.Sector(14, 7, 0.5), "warnsdorff")
    assert len(np.unique(table, axis=0)) == 3432


@pytest.mark.parametrize(
    ("path", "cause"), [(["02", "20", "11"], "step 0"), (["02", "11"], "once"), (["02", "12"], "not in")]
)
def test_a_bad_path_is_refused(path, cause):
    with pytest.raises(bv.InputError, match=cause):
        bv.gray_code(bv.Sector(2, 2, 1), path)
