"""Mitigation brings a noisy energy nearer to the true one, and its error bar holds."""

import numpy as np
import pytest

import bethevqe as bv

RING = bv.XXX(4)
SHORT = bv.XXX(3)


def test_the_mitigated_error_bar_holds_off_shell():
    state = bv.bethe_state(SHORT, [0.2 + 0.1j])
    runs = [
        bv.estimate(SHORT, state, device="qubits", noise=0.005, readout=0.05, mitigate=True, seed=seed)
        for seed in range(20)
    ]
    scores = np.array([(run.mitigated_energy - state.energy) / run.mitigated_stderr for run in runs])
    # Over twenty runs the root mean square is 1.1 ± 0.15, so each bound is more than four of those away.
    assert 0.4 < np.sqrt(np.mean(scores**2)) < 1.75
    assert all(abs(run.energy - state.energy) > 4 * run.stderr for run in runs)


@pytest.mark.parametrize(
    "chain",
    [
        bv.XXZ(4, delta=0.5, fields=(3, 0.3)),
        *(
            pytest.param(chain, marks=pytest.mark.slow)
            for chain in (RING, bv.XXZ(4, delta=-0.6, twist=0.7), bv.XXZ(5, delta=2), bv.XXZ(2, 1, delta=0.6, twist=1))
        ),
    ],
    ids=str,
)
def test_mitigation_helps_at_every_level(chain):
    for solution in bv.solve_all(chain):
        found = bv.estimate(chain, solution, device="qubits", noise=0.005, shots=400_000, mitigate=True, seed=1)
        raw, mitigated = (abs(energy - float(solution.energy)) for energy in (found.energy, found.mitigated_energy))
        # Extrapolating nearly doubles the shot noise, and a level whose raw bias is 0 has nothing but that.
        shot_noise = 2 * found.stderr
        assert mitigated < raw / 3 + 5 * shot_noise
        assert mitigated < 2 * found.mitigated_stderr + 4 * shot_noise
