import pytest

import bethevqe as bv

from reference import random_roots

qsimcirq = pytest.importorskip("qsimcirq", reason="the extra qsim is not installed")


@pytest.mark.parametrize(
    ("chain", "encoding"),
    [
        (bv.XXZ(5, delta=0.5, fields=(3, 0.3)), None),
        (bv.XXX(3, 1), "unary"),
        (bv.XXZ(2, "3/2", delta=1.5, twist=0.7), None),
    ],
    ids=str,
)
def test_qsim_agrees_with_the_sector_simulator(chain, encoding):
    state = bv.bethe_state(chain, random_roots(2, 4))
    found = bv.estimate(chain, state, device="qsim", encoding=encoding, shots=10_000, seed=1)
    assert abs(found.energy - state.energy) < 5 * found.stderr < 0.25 and found.outside == 0


def test_qsim_as_a_sampler_takes_spin_1():
    state = bv.bethe_state(chain := bv.XXX(2, 1), [0.4 + 0.2j])
    found = bv.estimate(chain, bv.gray_circuit(state), backend=qsimcirq.QSimSimulator(seed=1), shots=10_000)
    assert abs(found.energy - state.energy) < 5 * found.stderr
