"""What can be told of a placed circuit before it is run: whether a signal survives, and whether it can be simulated."""

from collections.abc import Sequence

import numpy as np

from bethevqe.errors import TooLarge, notice
from bethevqe.execution.devices.base import Placed, QubitBackend
from bethevqe.execution.simulators.shallow.sweep import Work

# The chance that no gate errs in a qubit's light cone is about the share of its terms in H that survives the noise.
_WEAK_SIGNAL = 0.3  # below this the user is warned
_NO_SIGNAL = 0.01  # below this the signal is under the shot noise of 10,000 shots, and the run is refused


def require_signal(device: str, circuits: Sequence[Placed]) -> None:
    """Refuse circuits if the noise leaves nothing of a typical qubit, and warn if it leaves little of some."""
    all_signals = [placed.signals() for placed in circuits]
    worst = int(np.argmin([np.median(signals) for signals in all_signals]))
    placed = circuits[worst]
    signals = all_signals[worst]

    typical = float(np.median(signals))
    size = f"{placed.native_gates:,} two-qubit gates on {len(placed.wires)} qubits"
    odds = (
        f"when {device} runs these {size}, no error reaches a typical qubit in only {100 * typical:.2g}% of the shots"
    )
    if typical < _NO_SIGNAL:
        raise TooLarge(f"{odds}, which leaves no signal; take a smaller sector, a fitted circuit, or fewer layers")
    weak = int((signals < _WEAK_SIGNAL).sum())
    if typical < _WEAK_SIGNAL:
        notice(f"{odds}, so expect little signal")
    elif weak:
        notice(
            f"{weak} of the {len(signals)} qubits lie near bad gates of {device}, and keep little signal. Mitigation "
            "may miss part of their energy, beyond its error bar"
        )


def trajectory_work(backend: QubitBackend, placed: Placed, shots: int) -> Work | None:
    """Return the work of one shot, if a model runs a circuit by trajectories. Refuse one that is too deep for them."""
    if backend.whole_state is None:
        return None
    work = backend.whole_state.work_of_trajectories(placed.pairs, len(placed.used_wires), shots)
    if work is not None:
        work.require_feasible(shots)
    return work
