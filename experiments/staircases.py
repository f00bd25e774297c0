"""The sequential circuits of long matrix products: AKLT and Dicke states, and DMRG states of TeNPy and quimb."""

import logging
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import bethevqe as bv
from bethevqe.circuits.program import Moves
from bethevqe.circuits.reading import circuit_program
from bethevqe.states.named import AKLT, Dicke
from experiments.publish import publish

AKLT_SITES = (30, 100, 1000)
DICKE_SECTORS = (
    (100, 50, "1/2"),
    (1000, 3, "1/2"),
    (1000, 100, "1/2"),
    (1000, 500, "1/2"),
    (999, 700, "1/2"),
    (1000, 990, "1/2"),
    (1000, 1000, "1"),
    (201, 200, "3/2"),
    (50, 250, "5"),
)


def widest_gate(moves: Moves) -> int:
    """Return the most sites from a gate's first to its last, controls included."""
    first = moves.targets[:, :2].min(axis=1)
    last = moves.targets[:, :2].max(axis=1)
    gate_of_control = np.repeat(np.arange(len(moves)), moves.control_counts)
    np.minimum.at(first, gate_of_control, moves.controls[:, 0])
    np.maximum.at(last, gate_of_control, moves.controls[:, 0])
    return int((last - first).max()) + 1


def measured(name: str, source: object) -> dict[str, Any]:
    """Prepare a state, and return its row of the table."""
    start = time.process_time()
    prepared = bv.prepare(source)
    seconds = time.process_time() - start
    moves = circuit_program(prepared.circuit).moves
    return {
        "state": name,
        "(n,k,s)": str(prepared.sector),
        "bond": max(prepared.state.bond_dimensions),
        "gates": prepared.gates,
        "widest": widest_gate(moves),
        "controls": int(moves.control_counts.max()),
        "CNOTs": prepared.cnots,
        "1 - F": 1 - prepared.fidelity,
        "residual": prepared.state.residual,
        "seconds": seconds,
    }


def dmrg_states() -> Iterator[tuple[str, object]]:
    """Yield rough ground states of open Heisenberg chains. A circuit's size depends on their bonds alone."""
    import quimb.tensor
    import tenpy

    logging.getLogger("tenpy").setLevel(logging.ERROR)
    for sites, spin, bond in [(100, 0.5, 16), (100, 0.5, 64), (50, 1, 32)]:
        model = tenpy.SpinChain({"L": sites, "S": spin, "conserve": "Sz", "bc_MPS": "finite"})
        neel = ["up", "down"] * (sites // 2)
        state = tenpy.MPS.from_product_state(model.lat.mps_sites(), neel, unit_cell_width=sites)
        options = {"trunc_params": {"chi_max": bond}, "max_sweeps": 2, "max_trunc_err": 1}
        tenpy.algorithms.dmrg.run(state, model, options)
        yield "TeNPy, S^z conserved", state

    start = quimb.tensor.MPS_rand_state(100, 8, seed=1)
    dmrg = quimb.tensor.DMRG2(quimb.tensor.MPO_ham_heis(100), bond_dims=[8, 16], cutoffs=1e-10, p0=start)
    dmrg.opts["local_eig_ham_dense"] = True
    dmrg.solve(max_sweeps=8)
    yield "quimb, no charges", dmrg.state


def main() -> None:
    bv.prepare(bv.aklt_state(30))  # loads the kernels
    rows = [measured("AKLT", AKLT(bv.Sector(sites, sites, 1))) for sites in AKLT_SITES]
    rows += [measured("Dicke", Dicke(bv.Sector(*sector))) for sector in DICKE_SECTORS]
    rows += [measured(name, state) for name, state in dmrg_states()]
    publish("staircases", rows)
