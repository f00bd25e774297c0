"""The states of TeNPy and quimb, prepared by circuits and compared by those libraries' own overlaps."""

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.circuits.staircase import require_bonds
from bethevqe.states.mps.networks import bond_dimensions
from bethevqe.states.reading.tensor_networks import network_state

quimb = pytest.importorskip("quimb.tensor")
tenpy = pytest.importorskip("tenpy")


def evolved_neel_state(sites, spin, conserve, largest_bond=8):
    """A complex state of S^z = 0, from two layers of TeNPy's own gates."""
    model = tenpy.SpinChain({"L": sites, "S": spin, "Jz": 0.6, "conserve": conserve, "bc_MPS": "finite"})
    state = tenpy.MPS.from_product_state(model.lat.mps_sites(), ["up", "down"] * (sites // 2), unit_cell_width=sites)
    options = {"dt": 0.4, "N_steps": 2, "order": 1, "trunc_params": {"chi_max": largest_bond}}
    tenpy.TEBDEngine(state, model, options).run()
    state.canonical_form()
    return state


def quimb_state(arrays):
    first, *inner, last = arrays
    return quimb.MatrixProductState([first[0], *inner, last[..., 0]], shape="lpr")


def in_a_random_gauge(arrays, random):
    """The same state, with an invertible complex matrix on each bond that hides its charges, and not normalised."""
    arrays = [3 * array for array in arrays]
    for j in range(len(arrays) - 1):
        size = arrays[j].shape[2]
        gauge = random.normal(size=(size, size, 2)) @ [1, 1j]
        arrays[j] = arrays[j] @ gauge
        arrays[j + 1] = np.tensordot(np.linalg.inv(gauge), arrays[j + 1], 1)
    return arrays


def quimb_fidelity(source, output):
    return abs(source.H @ output.to_quimb()) ** 2 / abs(source.H @ source)


@pytest.mark.parametrize(("sites", "spin", "conserve"), [(100, 0.5, "Sz"), (24, 1, "None"), (12, 1.5, "Sz")])
def test_tenpy(sites, spin, conserve):
    source = evolved_neel_state(sites, spin, conserve)
    prepared = bv.prepare(source)
    assert prepared.method == "sequential"
    assert prepared.sector == bv.Sector(sites, round(spin * sites), spin)
    overlap = source.overlap(prepared.state.to_tenpy(conserve)) / source.norm
    assert (overlap, prepared.fidelity) == pytest.approx((1, 1), abs=1e-10)
    assert bond_dimensions(source) == source.chi


def test_quimb_in_a_random_complex_gauge():
    state = network_state(evolved_neel_state(40, 0.5, "Sz")).state
    source = quimb_state(in_a_random_gauge(state.arrays(), np.random.default_rng(0)))
    prepared = bv.prepare(source)
    assert quimb_fidelity(source, prepared.state) == pytest.approx(1, abs=1e-8)
    assert prepared.state.bond_dimensions == state.bond_dimensions == bond_dimensions(source)


def test_weight_in_other_sectors_counts_against_the_fidelity():
    random = np.random.default_rng(1)
    arrays = bv.aklt_state(30).arrays()
    source = quimb_state([array.real + 3e-4 * random.normal(size=array.shape) for array in arrays])
    prepared = bv.prepare(source)
    assert 1 - 1e-3 < prepared.fidelity < 1 - 1e-6
    assert prepared.fidelity == pytest.approx(quimb_fidelity(source, prepared.state), abs=1e-11)
    assert max(prepared.state.bond_dimensions) <= 8


def test_a_product_state_takes_no_gate():
    prepared = bv.prepare(quimb.MPS_computational_state("0110" * 25))
    assert prepared.gates == 0
    assert prepared.state.amplitude([0, 1, 1, 0] * 25) == pytest.approx(1)


def infinite_state():
    return tenpy.MPS.from_product_state([tenpy.SpinHalfSite()] * 2, ["up", "down"], bc="infinite", unit_cell_width=2)


def mixed_spins():
    sites = [tenpy.SpinSite(0.5, "None"), tenpy.SpinSite(1, "None")]
    return tenpy.MPS.from_product_state(sites, ["up", "down"], unit_cell_width=2)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (lambda: quimb.MPS_rand_state(40, 4, seed=0), "no single S\\^z"),
        (lambda: quimb.MPS_ghz_state(30), "no single S\\^z"),
        (lambda: quimb_state([np.zeros((1, 2, 1))] * 4), "vanishes"),
        (lambda: quimb_state([np.full((1, 2, 1), np.nan)] * 4), "NaN"),
        (infinite_state, "must be finite"),
        (mixed_spins, "one spin on each site"),
    ],
)
def test_what_is_no_state_of_one_sector(source, message):
    with pytest.raises(bv.InputError, match=message):
        bv.prepare(source())


def test_large_bonds_are_refused_before_an_array_is_read():
    require_bonds([100] * 99)
    unread = [np.broadcast_to(np.nan, shape) for shape in [(1, 2, 700), *[(700, 2, 700)] * 98, (700, 2, 1)]]
    with pytest.raises(bv.InputError, match='method="brickwall"'):
        bv.prepare(quimb_state(unread))
