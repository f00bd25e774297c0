"""The solver's hooks that the released rings had as methods still answer, with the same arguments."""

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.solver.matching import root_distance


def test_the_hooks_of_the_sun_ring():
    chain = bv.SU(3, 5)
    ground = bv.solve(chain, label="01201")
    assert chain.has_labels and chain.likely_label() == "01201"
    assert chain.searches(magnons=4, lowest=None) == ["00112", "00121", "01012", "01021", "01201"]
    assert chain.search_for(label="00012") == (chain.with_content((3, 1, 1)), "00012")

    regular, singular = chain.found(searches=["01201", "00121"], digits=30, care=1)
    assert (regular.label, regular.defect) == ("01201", None) and singular.defect < -30
    assert root_distance(np.array(regular.unknowns, dtype=complex), ground.to_numpy(), chain) < 1e-12
    assert abs(np.vdot(chain.limit_vector(roots=ground.roots, label="01201"), bv.bethe_state(ground).amplitudes)) == (
        pytest.approx(1)
    )

    roots, numbers = chain.seas(magnons=4)[0]
    assert chain.numbered(numbers=[numbers[:3], numbers[3:]]) == (chain, numbers)
    assert chain.real_roots(numbers=numbers) == pytest.approx(roots)
    assert chain.distance_from_shell(roots) < 1e-9


def test_the_hooks_of_the_izergin_korepin_ring():
    chain = bv.IzerginKorepin(3, delta=1.5, twist=0.4)
    ground = bv.solve(chain)
    assert not chain.has_labels and chain.likely_label() is None
    assert len(chain.searches(3, None)) == 7

    (found,) = chain.found(chain.searches(3, 1), 30)
    waves = np.array(found.unknowns, dtype=complex)
    assert (waves + 1 / waves - 3).sum() == pytest.approx(ground.float_energy)
    assert abs(np.vdot(chain.limit_vector(ground.roots, None), bv.bethe_state(ground).amplitudes)) == pytest.approx(1)
    assert [len(roots) for roots, _ in chain.seas(3)] == [3, 3]

    with pytest.raises(bv.InputError, match="no label"):
        chain.search_for("012")
    with pytest.raises(bv.InputError, match="no quantum numbers"):
        chain.numbered("0")


def test_no_chain_gains_a_hook_that_it_never_had():
    assert not hasattr(bv.IzerginKorepin(3, delta=1.5), "real_roots")
    assert not hasattr(bv.XXX(4), "searches")
