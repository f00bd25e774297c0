"""Simulate a circuit of two-site gates, and compare its output with the state that it is to prepare."""

import dataclasses

import numpy as np

from bethevqe.circuits.pairs import run_program
from bethevqe.circuits.two_site.goal import Checked
from bethevqe.circuits.two_site.program import TwoSiteProgram
from bethevqe.hilbert.two_site import TwoSiteAction
from bethevqe.runtime.progress import task
from bethevqe.states.base import SectorState
from bethevqe.states.state import State


def _start_amplitudes(program: TwoSiteProgram) -> np.ndarray:
    sector = program.sector
    start = program.start
    if sector == sector.enclosing or start.moves.are_transpositions:
        return run_program(dataclasses.replace(start, sector=sector)) * start.phase
    # These gates leave the content on their way, and come back to it.
    amplitudes = run_program(dataclasses.replace(start, sector=sector.enclosing))
    return amplitudes[sector.enclosing.ranks(sector.digits())] * start.phase


def output_vector(program: TwoSiteProgram) -> State:
    """Return the amplitudes that a program's gates give."""
    vector = _start_amplitudes(program)
    action = TwoSiteAction(program.sector)
    with task("gates simulated", program.gates) as advance:
        for pairs, matrices in program.batches():
            action.apply(vector, pairs, matrices)
            advance(len(pairs))
    output = State(program.sector, vector)
    if program.phases is None:
        return output
    return output.with_phases(program.phases)


def check_program(program: TwoSiteProgram, wanted: SectorState) -> Checked:
    """Simulate a program, and compare its output with the wanted state."""
    output = output_vector(program)
    return Checked(output, min(1.0, wanted.fidelity(output)), fidelity_error=0.0)
