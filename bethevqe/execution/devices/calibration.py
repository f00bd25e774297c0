"""Read the errors of a device's gates and readout from a calibration in Google's form."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import cirq

Calibration = Mapping[str, Mapping[tuple[cirq.Qid, ...], Sequence[float]]]  # by metric and qubits; one value each
Errors = Mapping[frozenset[cirq.Qid], float]  # of each pair's gate, and of each single qubit's readout


def _coherent_error(metric: str, angle: float, weight: float) -> float:
    """Return `weight` times the error of an fSim gate that is off by a small angle.

    That error is theta^2 / 2 for the swap angle, and 3 phi^2 / 16, or about phi^2 / 5, for the conditional phase.
    """
    if "theta" in metric:
        return weight * angle**2 / 2
    return weight * angle**2 / 5


def calibrated_errors(calibration: Calibration, *, coherent_weight: float) -> dict[frozenset[cirq.Qid], float]:
    """Return the `Errors` of a calibration. What it does not mention has the error 0.

    A pair has its Pauli error from cross-entropy benchmarking, and `coherent_weight` times its coherent error. A qubit
    has the mean of its two readout errors.
    """
    errors: dict[frozenset[cirq.Qid], float] = defaultdict(float)
    for metric, values in calibration.items():
        is_readout = metric.endswith(("p00_error", "p11_error"))
        is_gate = metric.startswith("two_qubit_parallel") and metric.endswith("xeb_pauli_error_per_cycle")
        for qubits, (error, *_) in values.items():
            place = frozenset(qubits)
            if is_readout:
                errors[place] += error / 2
            elif is_gate:  # a pair may be calibrated for several gates
                errors[place] = max(errors[place], error)

    for metric, values in calibration.items():
        if "entangler" in metric:
            for qubits, (angle, *_) in values.items():
                errors[frozenset(qubits)] += _coherent_error(metric, angle, coherent_weight)
    return errors
