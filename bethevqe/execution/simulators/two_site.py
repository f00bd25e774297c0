"""Simulate a circuit of two-site gates, and compare its output with the state that it is to prepare.

A vector is simulated exactly. A matrix product is truncated, so it is simulated at several bond dimensions.
"""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bethevqe.circuits.pairs import run_program
from bethevqe.circuits.two_site.goal import Checked
from bethevqe.circuits.two_site.program import TwoSiteProgram
from bethevqe.execution.simulators.staircase import run_staircase
from bethevqe.hilbert.dmrg.mixed_form import Truncation
from bethevqe.hilbert.two_site import TwoSiteAction
from bethevqe.runtime.progress import task
from bethevqe.states.base import SectorState
from bethevqe.states.choice import Form
from bethevqe.states.mps.evolution import Evolution
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.state import State

# Each takes several times as long as the one before, so the earlier ones add little to the time of the last.
_TRUNCATIONS = (
    Truncation(least_weight=1e-9, bond_dimension=24),
    Truncation(least_weight=1e-10, bond_dimension=64),
    Truncation(least_weight=1e-11, bond_dimension=160),
    Truncation(least_weight=1e-12, bond_dimension=400),
    Truncation(least_weight=1e-13, bond_dimension=1000),
)
_MOST_WORK = 2.5e10  # of one run, as `MixedForm` counts it: a little over a minute on one core
_LEAST_GROWTH = 1.5  # of the bond dimension, for which another run is worth its time
_SAFETY = 1.25  # on the estimate of the infidelity, whose coherence differs a little from one run to the next

# The bond dimension stops rising once the error of the fidelity F is below the first, or this share of 1 - F.
_NEGLIGIBLE_ERROR = 1e-5
_RELATIVE_ERROR = 0.05

_GATES_PER_REPORT = 100  # of progress


class Simulated(NamedTuple):
    """A program's normalised output, and the share of the weight that its truncations have kept."""

    output: SectorState
    kept_weight: float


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


def _evolved(program: TwoSiteProgram, truncation: Truncation) -> tuple[MatrixProduct, Evolution]:
    start = MatrixProduct(program.sector.enclosing, run_staircase(program.start))
    evolution = Evolution(start, truncation)
    with task(f"gates simulated at bond dimension {truncation.bond_dimension}", program.gates) as advance:
        for pairs, matrices in program.batches():
            for first in range(0, len(pairs), _GATES_PER_REPORT):
                gates = slice(first, first + _GATES_PER_REPORT)
                evolution.apply(pairs[gates], matrices[gates])
                advance(len(pairs[gates]))
    return evolution.state(program.phases), evolution


def _infidelity(run: Evolution, output: MatrixProduct, coarser: Simulated | None) -> float:
    """Return how far below 1 the fidelity of a run's output with the untruncated output may be.

    The sum of all truncations' angles is a strict bound, but a useless one for thousands of gates. If the discarded
    parts are orthogonal to each other, the fidelity is the kept weight K. Weak gates, such as short Trotter steps, make
    them add up in phase instead, and the fidelity is K^c with a c of up to their number. The coarser run measures c,
    with this output in place of the exact one.
    """
    strict_bound = math.sin(min(run.summed_angles, math.pi / 2)) ** 2
    if coarser is None or not 0 < coarser.kept_weight < 1:
        return strict_bound
    agreement = output.fidelity(coarser.output)
    if agreement == 0:
        return strict_bound
    coherence = max(1.0, math.log(agreement) / math.log(coarser.kept_weight))
    return min(strict_bound, 1 - float(run.kept_weight ** (_SAFETY * coherence)))


def truncated_outputs(program: TwoSiteProgram, truncations: Sequence[Truncation] = _TRUNCATIONS) -> Iterator[Simulated]:
    """Simulate a program as a matrix product at ever finer truncations, until the next would be too much work."""
    coarser = None
    affordable = truncations[0].bond_dimension
    for least_weight, bond_dimension in truncations:
        output, run = _evolved(program, Truncation(least_weight, min(bond_dimension, affordable)))
        output = dataclasses.replace(output, fidelity_error=_infidelity(run, output, coarser))
        yield Simulated(output, run.kept_weight)

        # The work grows at most as the cube of the bond dimension.
        growth = (_MOST_WORK / max(run.work, 1)) ** (1 / 3)
        if growth < _LEAST_GROWTH and coarser is not None:  # the first run needs a second for its error
            return
        affordable = int(run.truncation.bond_dimension * max(growth, _LEAST_GROWTH))
        coarser = Simulated(output, run.kept_weight)


def compared(simulated: Simulated, wanted: SectorState) -> Checked:
    """Return a simulated state's fidelity with a wanted one, times the weight that was kept, and its error.

    The angle arccos sqrt(F) between two states obeys the triangle inequality. So the angle between the exact output and
    the exact wanted state differs from the simulated angle by no more than the angles of the two states' errors.
    """
    output = simulated.output
    overlap = min(1.0, wanted.fidelity(output))
    fidelity = overlap * simulated.kept_weight
    margin = math.asin(math.sqrt(output.fidelity_error)) + math.asin(math.sqrt(wanted.fidelity_error))
    if not margin:
        return Checked(output, fidelity, fidelity_error=0.0)
    angle = math.acos(math.sqrt(overlap))
    least = math.cos(min(angle + margin, math.pi / 2)) ** 2
    most = math.cos(max(angle - margin, 0.0)) ** 2
    return Checked(output, fidelity, fidelity_error=max(most - fidelity, fidelity - least))


def _outputs(program: TwoSiteProgram, form: Form) -> Iterator[Simulated]:
    """Yield ever better simulations of a program. A vector is exact at once."""
    if form is Form.VECTOR or program.sector.sites < 2:
        yield Simulated(output_vector(program), kept_weight=1.0)
    else:
        yield from truncated_outputs(program)


def output_of(program: TwoSiteProgram, form: Form) -> SectorState:
    """Return the state that a program's gates give. A matrix product is truncated, and has a `fidelity_error`."""
    for output, _ in _outputs(program, form):
        if output.fidelity_error <= _NEGLIGIBLE_ERROR:
            break
    return output


def check_program(program: TwoSiteProgram, wanted: SectorState, target: float | None = None) -> Checked:
    """Simulate a program in the form of the wanted state, and compare the two.

    The bond dimension of a matrix product rises until the truncation hardly matters. If a `target` is given, it rises
    only until the error leaves no doubt on which side of that target the fidelity lies.
    """
    for simulated in _outputs(program, wanted.form):
        checked = compared(simulated, wanted)
        if target is not None and abs(checked.fidelity - target) > checked.fidelity_error:
            break
        # A finer truncation can do nothing about the part of the error that comes from the wanted state.
        infidelity = 1 - checked.fidelity
        from_wanted = 2 * math.sqrt(wanted.fidelity_error * infidelity) + wanted.fidelity_error
        if checked.fidelity_error <= max(_NEGLIGIBLE_ERROR, _RELATIVE_ERROR * infidelity, 2 * from_wanted):
            break
    return checked
