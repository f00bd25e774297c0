"""The fidelity of a truncated simulation, and its error, against the exact vector."""

import dataclasses

import numpy as np
import pytest
import scipy.linalg

import bethevqe as bv
from bethevqe.circuits.two_site.program import TwoSiteProgram, Unitaries
from bethevqe.circuits.two_site.r_matrices import RMatrices
from bethevqe.circuits.two_site.starts import product_start
from bethevqe.execution.simulators import two_site
from bethevqe.hilbert.dmrg.mixed_form import Truncation
from bethevqe.states.choice import Form


def joined_one_by_one(chain, turns):
    """Return the adiabatic circuit of the ground state."""
    sector = chain.sector(chain.most_magnons // 2)
    pairs = []
    x = []
    for site in range(2, chain.sites):
        turn = [(other, site) for other in range(site)]
        if chain.has_ends:
            turn = [(left, left + 1) for left in [*reversed(range(site)), *range(site)]]
        pairs += turn * turns
        t = (np.arange(len(turn) * turns) + 0.5) / (len(turn) * turns)
        x.append(sector.levels / 2 / np.tan(np.pi / 2 * np.sin(np.pi * t / 2) ** 2))
    gates = RMatrices(np.array(pairs), np.concatenate(x), sector.levels, swapped=chain.has_ends)
    return TwoSiteProgram(sector, product_start(sector, [0] * chain.sites, range(0, chain.sites, 2)), (gates,))


def quench(step, passes):
    """Return Trotter steps from the Neel state, and some phases. Short steps make truncation errors add in phase."""
    sector = bv.Sector(10, 5, 0.5)
    pairs = np.array([(left, left + 1) for left in [*range(9), *reversed(range(9))]] * passes)
    gate = scipy.linalg.expm(-1j * step * bv.XXX(10).bonds().bulk)
    phases = np.exp(1j * np.arange(20).reshape(10, 2) ** 2)
    stage = Unitaries(pairs, np.array([gate] * len(pairs)))
    return TwoSiteProgram(sector, product_start(sector, [0, 1] * 5), (stage,), phases)


CHAINS = {"open": bv.XXZ(12, fields=(0, 0)), "ring": bv.XXX(10), "spin 1": bv.XXZ(6, 1, fields=(0, 0))}


def program_and_wanted(name):
    if name in CHAINS:
        return joined_one_by_one(CHAINS[name], 4), bv.bethe_state(bv.solve(CHAINS[name]))
    program = quench(0.2, 4) if name == "long steps" else quench(0.02, 30)
    return program, two_site.output_vector(quench(0.1, 7))


@pytest.mark.parametrize("name", [*CHAINS, "long steps", "short steps"])
def test_the_error_covers_the_exact_fidelity_at_harsh_truncations(name):
    program, wanted = program_and_wanted(name)
    exact = two_site.output_vector(program)
    runs = list(two_site.truncated_outputs(program, [Truncation(1e-10, size) for size in (3, 8, 20)]))
    assert runs[0].kept_weight < 0.99
    for run in runs:
        assert 1 - run.output.fidelity(exact) <= run.output.fidelity_error + 1e-12
        for other in (wanted, exact):
            checked = two_site.compared(run, other)
            assert abs(checked.fidelity - other.fidelity(exact)) <= checked.fidelity_error + 1e-12
            assert checked.fidelity == pytest.approx(other.fidelity(run.output) * run.kept_weight)


@pytest.mark.parametrize("name", ["open", "long steps"])
def test_the_bond_dimension_rises_until_the_error_is_small(name):
    program, wanted = program_and_wanted(name)
    exact = two_site.check_program(program, wanted)
    checked = two_site.check_program(program, bv.matrix_product(wanted))
    assert checked.output.form is Form.MATRIX_PRODUCT
    assert exact.fidelity_error == 0
    assert abs(checked.fidelity - exact.fidelity) <= checked.fidelity_error <= 0.05 * (1 - checked.fidelity)
    assert two_site.output_of(program, Form.MATRIX_PRODUCT).overlap(exact.output) == pytest.approx(1, abs=1e-5)


def test_a_distant_target_ends_the_check_early():
    program, wanted = program_and_wanted("open")
    checked = two_site.check_program(program, bv.matrix_product(wanted), target=0.1)
    assert max(checked.output.bond_dimensions) <= 24
    assert checked.fidelity - checked.fidelity_error > 0.1


def test_the_error_covers_a_wanted_state_that_is_off_towards_the_output():
    program, wanted = program_and_wanted("ring")
    exact = two_site.output_vector(program)
    off = bv.State(wanted.sector, wanted.amplitudes + 0.3 * exact.overlap(wanted) * exact.amplitudes)
    off = dataclasses.replace(off, fidelity_error=1 - off.fidelity(wanted))
    checked = two_site.check_program(program, off)
    assert checked.fidelity - wanted.fidelity(exact) == pytest.approx(checked.fidelity_error, rel=1e-6)
