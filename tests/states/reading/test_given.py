"""The forms in which other programs hand over a state."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import bethevqe as bv
from bethevqe.states.reading.given import read_given

import harness

RING = bv.XXX(6)


@pytest.fixture(scope="module")
def moving():
    """A state with complex amplitudes, which differs from its mirror image."""
    return bv.solve(RING, 2, momentum=1)


@pytest.fixture(scope="module")
def vector(moving):
    return np.asarray(bv.bethe_state(moving))


def lines(form, vector):
    return "\n".join(form.format(j=j, z=complex(z), re=z.real, im=z.imag) for j, z in enumerate(vector))


def write(path, text):
    with open(path, "w") as stream:
        stream.write(text)


WRITERS = {
    "column.npy": lambda path, v: np.save(path, v[:, None]),
    "one.npz": lambda path, v: np.savez(path, psi=v, energy=-4.0),
    "sparse.npz": lambda path, v: scipy.sparse.save_npz(path, scipy.sparse.csc_matrix(v[:, None])),
    "dense.mat": lambda path, v: scipy.io.savemat(path, {"psi": v, "E": -4.0}),
    "sparse.mat": lambda path, v: scipy.io.savemat(path, {"psi": scipy.sparse.csc_matrix(v[:, None])}),
    "complex.txt": lambda path, v: np.savetxt(path, v),
    "parts.txt": lambda path, v: np.savetxt(path, np.column_stack([v.real, v.imag])),
    "row.csv": lambda path, v: np.savetxt(path, v[None], delimiter=","),
    "short.csv": lambda path, v: write(path, lines("{re:g},{im:g}", v)),
    "header.csv": lambda path, v: write(path, "index,im,re\n" + lines("{j},{im},{re}", v)),
    "pandas.csv": lambda path, v: write(path, ",0\n" + lines("{j},{z}", v)),
    "commas.csv": lambda path, v: write(path, lines("{re};{im}", v).replace(".", ",")),
    "list.txt": lambda path, v: write(path, f"psi = {v.tolist()}"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_files_of_bare_amplitudes(name, moving, vector):
    WRITERS[name](name, vector)
    assert bv.overlap(moving, name) == pytest.approx(1)


def test_the_command_takes_a_column_of_numbers(cli):
    np.savetxt("column.txt", bv.exact_spectrum(RING, 3, count=1)[1].real)
    assert cli("identify column.txt -n 6 --json").data["energy"] == pytest.approx(-8.60555, abs=1e-5)


TWO_STATES = np.linalg.qr(np.vander(np.linspace(0, 1, 64), 2))[0]
REFUSED = {
    "two.npy": (lambda path: np.save(path, TWO_STATES), "take one of them"),
    "two.txt": (lambda path: np.savetxt(path, TWO_STATES), "take one of them"),
    "square.npy": (lambda path: np.save(path, np.eye(8)), "take one of them"),
    "two.npz": (lambda path: np.savez(path, w=[1.0, 2.0], v=TWO_STATES), "the arrays w, v; save the vector alone"),
    "state.h5": (lambda path: write(path, ""), "numpy.save"),
    "new.mat": (lambda path: write(path, "MATLAB 7.3".ljust(124) + "\0\2IM"), "numpy.save"),
    "text.mat": (lambda path: write(path, "# Created by Octave"), "save -v7"),
    "gap.txt": (lambda path: write(path, "0.5\n0.5\n#N/A\n0.5"), "line 3"),
    "commas.txt": (lambda path: write(path, "0\n0,6\n-0,8\n0"), "line 2"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_not_one_vector_is_refused_with_a_way_out(name, cli):
    save, advice = REFUSED[name]
    save(name)
    run = cli(f"identify {name}")
    assert run.code == 2 and advice in run.err


@pytest.mark.parametrize("text", ["01,0.6\n10,0.8", "0,01,0.6\n1,10,0.8", "0,ud,0.6\n1,du,0.8", "('01', 3), ('10', 4)"])
def test_a_table_with_ditstrings_is_no_column_of_numbers(text):
    write("table.csv", text)
    assert read_given("table.csv").amplitudes == pytest.approx([0.6, 0.8])


def test_counts_get_a_note(cli):
    write("counts.json", '{"01": 480, "10": 544}')
    assert "look like counts of 1,024 shots" in cli("state file counts.json").err
    write("typed.json", '{"001": 1, "010": 2, "100": 1}')
    assert "counts" not in cli("state file typed.json").err


class Qobj:
    """What we use of QuTiP's class of this name."""

    def __init__(self, array):
        self.array = array
        self.isket, self.isbra = array.shape[1] == 1, array.shape[0] == 1
        self.type = "ket" if self.isket else "bra" if self.isbra else "oper"

    def full(self):
        return self.array

    def dag(self):
        return Qobj(self.array.conj().T)


def test_sparse_columns_and_qutips_kets(moving, vector):
    ket = Qobj(vector[:, None])
    for form in (scipy.sparse.csc_matrix(vector[:, None]), ket, ket.dag()):
        assert bv.identify(RING, form, workers=1).solution.label == moving.label
        assert bv.overlap(moving, form) == pytest.approx(1)
    with pytest.raises(bv.InputError, match="give a ket"):
        bv.identify(RING, Qobj(np.eye(8)))


def test_qiskits_statevector_is_read_in_qiskits_order(moving, vector):
    harness.needs("ibm")
    from qiskit.quantum_info import Statevector

    state = Statevector(vector.reshape((2,) * 6).transpose().ravel())
    found = bv.identify(RING, state, workers=1)
    assert found.solution.momentum == 1 and not found.basis_changes
    assert bv.overlap(moving, state) == pytest.approx(1)
    assert bv.State(moving.sector, state).fidelity(bv.bethe_state(moving)) == pytest.approx(1)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("conserve", ["Sz", None])
def test_tenpy_with_grouped_sites_or_without_a_canonical_form(moving, conserve):
    harness.needs("mps")
    grouped, triples, formless = (bv.matrix_product(moving).to_tenpy(conserve) for _ in range(3))
    grouped.group_sites(2)
    triples.group_sites(3)
    formless.form = [None] * 6
    for state in (grouped, triples, formless):
        assert bv.fidelity(state, moving) == pytest.approx(1)
    assert grouped.L == 3


@pytest.mark.filterwarnings("ignore")
def test_quimb_with_lazy_gates_or_on_a_ring(moving):
    harness.needs("mps")
    import quimb
    import quimb.tensor

    product = bv.matrix_product(moving).to_quimb()
    phase = np.diag([1, 1j])
    ring = quimb.tensor.MPS_rand_state(6, 3, cyclic=True, dtype=complex, seed=1)
    for state in (product.gate(phase, 1), product.gate(quimb.swap(), (0, 3)), ring):
        expected = bv.identify(RING, np.asarray(state.to_dense()), workers=1)
        found = bv.identify(RING, state, workers=1)
        assert (found.energy, found.variance) == pytest.approx((expected.energy, expected.variance))
    neel = quimb.tensor.MPS_neel_state(6, cyclic=True)
    assert bv.fidelity(neel, bv.solve(RING)) == pytest.approx(0.229006, abs=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_dmrg_on_a_ring_in_tenpys_folded_order():
    harness.needs("mps")
    import tenpy

    options = {"lattice": "Chain", "L": 8, "bc_x": "periodic", "order": "folded", "conserve": "Sz"}
    model = tenpy.SpinModel(options)
    state = tenpy.MPS.from_product_state(model.lat.mps_sites(), ["up", "down"] * 4, unit_cell_width=8)
    tenpy.algorithms.dmrg.run(state, model, {"mixer": True, "trunc_params": {"chi_max": 32}})
    found = bv.identify(bv.XXX(8), state)
    assert found.basis_changes == ("unfolded",) and found.solution.float_energy == pytest.approx(-11.30219, abs=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_dmrg_on_a_long_odd_chain_that_conserves_nothing_and_has_marshalls_sign():
    harness.needs("mps")
    import tenpy

    model = tenpy.SpinChain({"L": 27, "Jx": -1, "Jy": -1, "conserve": None})
    tilted = [np.array([0.6, 0.8]), np.array([0.8, 0.6])] * 14
    state = tenpy.MPS.from_product_state(model.lat.mps_sites(), tilted[:27], unit_cell_width=27)
    result = tenpy.algorithms.dmrg.run(state, model, {"trunc_params": {"chi_max": 32}, "max_sweeps": 6})
    found = bv.identify(bv.XXX(27, fields=(0, 0)), state, workers=1)
    assert found.basis_changes == ("marshall_sign",) and len(found.sectors) > 1 and len(found.solution.roots) == 13
    assert found.solution.float_energy == pytest.approx(2 * result["E"] - 13, abs=1e-5)
