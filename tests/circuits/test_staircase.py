"""The staircase of a matrix product at any filling, and the ditstrings that store its bonds."""

import dataclasses
import hashlib
import itertools
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bethevqe as bv
from bethevqe.circuits import staircase
from bethevqe.circuits.assembly import program_circuit
from bethevqe.circuits.gray_codes import walsh_code
from bethevqe.circuits.pairs import run_program
from bethevqe.circuits.program import rotations_of
from bethevqe.circuits.reading import circuit_program
from bethevqe.circuits.staircase import sequential_program, without_identities
from bethevqe.circuits.staircase_storage import as_table, in_order, storage_width, stored_ditstrings
from bethevqe.errors import TooLarge
from bethevqe.execution.simulators import staircase as simulator
from bethevqe.execution.simulators.staircase import is_staircase, run_staircase
from bethevqe.states.mps.blocks import schmidt_form

import reference as ref


def random_product(sector, spread, block, seed):
    """Random blocks of one size, whose magnons to come lie within `spread` of an even filling."""
    n, k, d = sector.sites, sector.magnons, sector.levels
    random = np.random.default_rng(seed)
    even = [round(k * (n - j) / n) for j in range(n + 1)]
    inner = [dict.fromkeys(range(max(0, r - spread), r + spread + 1), block) for r in even[1:-1]]
    sites = [
        {
            (r, m): random.normal(size=(rows, right[r - m], 2)) @ [1, 1j] / np.sqrt(2 * d * block)
            for r, rows in left.items()
            for m in range(d)
            if r - m in right
        }
        for left, right in itertools.pairwise([{k: 1}, *inner, {0: 1}])
    ]
    return bv.MatrixProduct(sector, schmidt_form(sites))


def spans(program):
    """The number of sites from each gate's first to its last, controls included."""
    moves = program.moves
    controls = np.split(moves.controls[:, 0], moves.edges[1:-1])
    return [np.ptp([*targets[:2], *sites]) + 1 for targets, sites in zip(moves.targets, controls, strict=True)]


@given(st.lists(st.booleans(), min_size=1, max_size=5), st.integers(2, 4), st.data())
def test_the_order_holds_each_ditstring_once_and_short_windows_first(is_full, d, data):
    background = bytes((d - 1) * full for full in is_full)
    total = data.draw(st.integers(0, (d - 1) * len(background)))
    excess = total - sum(background)
    stored = list(stored_ditstrings(excess, background, d))
    every = [bytes(row) for row in itertools.product(range(d), repeat=len(background)) if sum(row) == total]
    assert sorted(stored) == every
    assert in_order(every, background, d) == stored
    widths = [next(w for w in range(len(row) + 1) if row[w:] == background[w:]) for row in stored]
    assert widths == [storage_width(excess, place + 1, background, d) for place in range(len(stored))]


@pytest.mark.parametrize(("sites", "total", "d"), [(7, 3, 2), (5, 6, 3), (4, 5, 5)])
def test_on_the_vacuum_the_order_is_walshs_code(sites, total, d):
    assert np.array_equal(as_table(list(stored_ditstrings(total, bytes(sites), d))), walsh_code(sites, total, d))


@settings(max_examples=25)
@given(ref.states(), st.sampled_from([0.3, 1]), st.integers(0, 1000))
def test_any_state_on_a_spread_background_in_cirq(state, share, seed):
    kept = np.random.default_rng(seed).random(len(state.amplitudes)) <= share
    kept[np.abs(state.amplitudes).argmax()] = True
    state = bv.State(state.sector, state.amplitudes * kept)
    with mock.patch.object(staircase, "MAX_PRODUCT_ROOTS", 0):  # so that a short chain takes that background
        program = sequential_program(state.sector, state.to_blocks())
    assert np.abs(ref.stock_state(program_circuit(program)) - ref.embedded(state)).max() < 1e-10


@pytest.mark.parametrize("sector", [(16, 11, 0.5), (9, 11, 1), (7, 12, 1.5), (5, 13, 2.5)])
def test_the_gates_on_all_amplitudes_at_their_own_and_at_random_angles(sector):
    state = random_product(bv.Sector(*sector), spread=2, block=3, seed=1)
    program = sequential_program(state.sector, state.blocks)
    assert program.phase * run_program(program) == pytest.approx(state.to_state().amplitudes, abs=1e-12)

    random_angles = np.random.default_rng(2).uniform(0, 6, (2, len(program.moves)))
    program = dataclasses.replace(program, rotations=rotations_of(*random_angles))
    output = bv.MatrixProduct(state.sector, run_staircase(program)).to_state()
    assert output.amplitudes == pytest.approx(program.phase * run_program(program), abs=1e-11)


@pytest.mark.parametrize("filling", [0.15, 0.37, 0.5, 0.9])
@pytest.mark.parametrize("spin", [0.5, 1.5])
def test_gates_are_local_and_linear_in_the_length_at_any_filling(spin, filling):
    gates = []
    for sites in (80, 160):
        state = random_product(bv.Sector(sites, round(2 * spin * sites * filling), spin), spread=1, block=2, seed=3)
        program = without_identities(sequential_program(state.sector, state.blocks))
        assert max(spans(program)) <= 8
        assert is_staircase(program)
        assert bv.MatrixProduct(state.sector, run_staircase(program)).overlap(state) == pytest.approx(1, abs=1e-11)
        gates.append(len(program.moves))
    assert gates[1] / gates[0] == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("d", [2, 3, 6])
def test_a_row_of_singlets_takes_2s_gates_without_controls_for_each(d):
    pairs = 20
    top = d - 1
    sites = []
    for to_come in range(top * pairs, 0, -top):
        sites.append({(to_come, m): np.full((1, 1), (-1.0) ** m) for m in range(d)})
        sites.append({(to_come - m, top - m): np.ones((1, 1)) for m in range(d)})
    program = without_identities(sequential_program(bv.Sector(2 * pairs, top * pairs, top / 2), sites))
    assert len(program.moves.controls) == 0
    assert np.sort(program.moves.targets[:, :2]).tolist() == [[j, j + 1] for j in range(0, 40, 2) for _ in range(top)]


def test_no_gate_joins_the_factors_of_a_product():
    left = random_product(bv.Sector(15, 14, 1), spread=1, block=2, seed=4)
    right = random_product(bv.Sector(12, 13, 1), spread=1, block=2, seed=5)
    sites = [{(r + 14, m): matrix for (r, m), matrix in site.items()} for site in left.blocks]
    sites.append({(14, 1): np.ones((1, 1))})
    state = bv.MatrixProduct(bv.Sector(28, 28, 1), [*sites, *right.blocks])
    program = sequential_program(state.sector, state.blocks)
    assert {tuple(np.sign(pair - 15)) for pair in program.moves.targets[:, :2]} == {(-1, -1), (1, 1)}
    assert bv.MatrixProduct(state.sector, run_staircase(program)).overlap(state) == pytest.approx(1)


def test_a_missing_control_shows_in_the_simulation():
    state = random_product(bv.Sector(40, 20, 0.5), spread=1, block=2, seed=6)
    program = sequential_program(state.sector, state.blocks)
    moves = program.moves
    middle = len(moves.controls) // 2
    fewer = dataclasses.replace(
        moves, edges=moves.edges - (moves.edges > middle), controls=np.delete(moves.controls, middle, axis=0)
    )
    output = bv.MatrixProduct(state.sector, run_staircase(dataclasses.replace(program, moves=fewer)))
    assert output.fidelity(state) < 1 - 1e-6


def test_gates_that_fill_their_window_are_refused(monkeypatch):
    monkeypatch.setattr(simulator, "_LARGEST_WINDOW", 10)
    with pytest.raises(TooLarge, match="too many ditstrings"):
        run_staircase(circuit_program(bv.gray_circuit(bv.dicke_state(10))))


def test_too_many_gates_are_refused_with_the_method_that_works(monkeypatch):
    state = random_product(bv.Sector(40, 20, 0.5), spread=1, block=4, seed=7)
    gates = len(sequential_program(state.sector, state.blocks).moves)
    monkeypatch.setattr(staircase, "_MOST_GATES", gates)
    bv.sequential_circuit(state, compact=True)
    monkeypatch.setattr(staircase, "_MOST_GATES", gates // 2)
    with pytest.raises(bv.InputError, match='method="brickwall"'):
        bv.sequential_circuit(state)


@pytest.mark.parametrize(
    ("source", "released"),
    [
        (lambda: bv.aklt_state(11), "77a86eab"),
        (lambda: bv.dicke_state(8, 12, 1.5), "2918feab"),
        (lambda: bv.solve(bv.XXX(8), 4), "64c051b5"),
        (lambda: bv.solve(bv.XXX(200), 3), "648e2baf"),
    ],
)
def test_vectors_and_few_magnons_keep_the_released_gates_by_which_counts_are_stored(source, released):
    program = circuit_program(bv.sequential_circuit(source(), compact=True))
    arrays = (program.start, program.moves.targets, program.moves.edges, program.moves.controls)
    assert hashlib.md5(b"".join(array.astype(np.int64).tobytes() for array in arrays)).hexdigest()[:8] == released
