"""Two-qudit gates and CNOTs for the same states, beside qibo, Qiskit and mqt.qudits."""

import numpy as np

import bethevqe as bv
from bethevqe.circuits.lowering.synthesis import Synthesiser
from experiments.peers import ask, random_state, require_same, state_arguments
from experiments.publish import publish


def _lowest(sites: int, magnons: int, spin: str) -> tuple[str, bv.State]:
    return "Bethe", bv.bethe_state(bv.solve(bv.XXX(sites, spin), magnons))


def _states() -> list[tuple[str, bv.State]]:
    qubits = [_lowest(n, k, "1/2") for n, k in ((6, 3), (8, 4), (12, 6), (12, 1), (12, 2), (12, 3))]
    qubits += [("random", random_state(bv.Sector(n, k, "1/2"))) for n, k in ((8, 4), (12, 3))]
    qudits = [_lowest(4, 4, "1"), _lowest(6, 6, "1"), _lowest(6, 2, "1"), _lowest(4, 6, "3/2")]
    return [*qubits, *qudits, ("AKLT", bv.aklt_state(6)), ("random", random_state(bv.Sector(5, 5, "1")))]


def _mqt(state: bv.State) -> int:
    """Check mqt.qudits' gates by applying them, and lower them with our own routine."""
    n, d = state.sector.sites, state.sector.levels
    arguments = state_arguments(state, d)
    lowered, vector = Synthesiser(n, d), np.zeros((d,) * n, dtype=complex)
    vector.flat[0] = 1
    for controls, target, levels, entries in ask("mqt_gates", sites=n, levels=d, **arguments)["gates"]:
        a, b, c, e = matrix = tuple(complex(*entry) for entry in entries)
        lowered.apply([tuple(control) for control in controls], target, tuple(levels), matrix)
        x, y = (
            tuple((dict(controls) | {target: level}).get(site, slice(None)) for site in range(n)) for level in levels
        )
        vector[x], vector[y] = a * vector[x] + b * vector[y], c * vector[x] + e * vector[y]
    lowered.release()
    require_same(abs(np.vdot(vector.ravel()[arguments["places"]], state.amplitudes)), 1, 1e-6, "mqt.qudits")
    return sum(control is not None for control, _, _ in lowered.steps)


def _verdict(ours: list[int], theirs: dict[str, int | None]) -> str:
    return ", ".join(name for name, gates in theirs.items() if gates is not None and gates < min(ours)) or "none"


def main() -> None:
    on_qubits, on_qudits = [], []
    for name, state in _states():
        sector, circuits = state.sector, {"gray": bv.gray_circuit(state), "sequential": bv.sequential_circuit(state)}
        head, width, mqt = {"state": f"{name} {sector}"}, (sector.levels - 1).bit_length(), _mqt(state)
        ours = {
            method: bv.resources(circuit, encoding="binary").two_qudit_gates for method, circuit in circuits.items()
        }
        ours["multiplexed"] = bv.resources(circuits["gray"], encoding="binary", multiplex=True).two_qudit_gates
        arguments = state_arguments(state, 2**width)
        theirs = {
            "qibo": ask("qibo_cnots", sites=sector.sites, magnons=sector.magnons, **arguments)["gates"]
            if width == 1
            else None,
            "Qiskit": ask("qiskit_cnots", qubits=width * sector.sites, **arguments)["gates"],
            "mqt.qudits": mqt if width == 1 else None,
        }
        on_qubits.append(head | ours | theirs | {"below our best": _verdict(list(ours.values()), theirs)})
        if width > 1:
            ours = {method: bv.resources(circuit).two_qudit_gates for method, circuit in circuits.items()}
            on_qudits.append(
                head | ours | {"mqt.qudits": mqt, "below our best": _verdict(list(ours.values()), {"mqt.qudits": mqt})}
            )
    publish("cnots", on_qubits)
    publish("two_qudit_gates", on_qudits)
