"""Every registered model, and the manual's example of a new one, keeps the contract of `Chain`."""

import importlib
import re
from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.models.capabilities import Capability
from bethevqe.models.registry import MODELS, chain_of

RECIPE = (Path(__file__).parents[1] / "docs" / "adding_a_model.md").read_text("utf-8")
EXAMPLE = re.search(r"```python\n(.*?)```", RECIPE, re.DOTALL)[1]
EXAMPLE_NAME, EXAMPLE_PLACE = re.search(r'^"(\w+)": "(\S+)",$', RECIPE, re.MULTILINE).groups()

# A small chain of each model, as its options. The lowest level of its default sector is not degenerate.
CHAINS = {
    "xxz": {"sites": 4, "spin": 1, "delta": 0.7, "twist": 0.4},
    "su2": {"sites": 4},
    "su3": {"sites": 3},
    "su4": {"sites": 4},
    "su5": {"sites": 4, "content": "2,2,0,0,0"},
    "su6": {"sites": 3, "content": "1,1,1,0,0,0"},
    "ik": {"sites": 3, "delta": 1.5, "twist": 0.4},
    "xx": {"sites": 5, "twist": 0.4},
}


@pytest.fixture(scope="module")
def example_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    (folder / f"{EXAMPLE_PLACE.partition(':')[0]}.py").write_text(EXAMPLE)
    importlib.invalidate_caches()
    return folder


@pytest.fixture(params=[*MODELS, EXAMPLE_NAME])
def options(request, example_folder, monkeypatch):
    if request.param == EXAMPLE_NAME:
        monkeypatch.setitem(MODELS, EXAMPLE_NAME, EXAMPLE_PLACE)
        monkeypatch.syspath_prepend(example_folder)
    return {"model": request.param, **CHAINS[request.param]}


@pytest.fixture
def chain(options):
    return chain_of(options)


@pytest.fixture
def flags(options):
    return " ".join(f"--{name} {value}" for name, value in options.items())


def exact_levels(chain, sector=None):
    return np.linalg.eigvalsh(bv.hamiltonian(chain, sector).toarray())


def test_a_chain_is_rebuilt_from_the_fields_that_it_writes(chain, options):
    fields = bv.solve(chain).to_dict()
    assert fields["model"] == options["model"]
    assert chain_of(fields) == chain
    assert hash(chain_of(fields)) == hash(chain)


def test_an_option_is_either_declared_or_refused(chain, options):
    values = {"delta": 2.5, "twist": 0.1, "fields": (1, 2), "open": True, "content": (1, 2)}
    for option in values.keys() - set(chain.options):
        with pytest.raises(bv.InputError, match=f"--{option} means nothing for the model {chain.model}"):
            chain_of(options | {option: values[option]})


def test_its_solutions_are_all_the_levels_of_its_hamiltonian(chain):
    """Over all sectors, each solution stands for `multiplicity` states. Together they are the whole Hilbert space."""
    states = 0
    for sector in chain.sector_names():
        found = bv.solve_all(chain, sector, workers=1)
        exact = exact_levels(chain, sector)
        assert found.complete
        assert np.abs(found.energies[:, None] - exact).min(axis=1).max() < 1e-9
        if len(found) == len(exact):
            assert found.energies == pytest.approx(exact, abs=1e-9)
        assert all(solution.route for solution in found)
        states += sum(solution.chain.multiplicity(len(solution.roots)) for solution in found)
    assert states == chain.levels**chain.sites


def test_each_state_has_the_energy_and_the_momentum_of_its_solution(chain):
    matrix = bv.hamiltonian(chain).toarray()
    digits = chain.sector().digits()
    translated = chain.sector().ranks(np.ascontiguousarray(np.roll(digits, 1, axis=1)))
    twisted = np.exp(1j * (chain.turns() - chain.turns()[0]))[digits[:, -1]]
    for solution in bv.solve_all(chain, workers=1):
        amplitudes = bv.bethe_state(solution).amplitudes
        assert matrix @ amplitudes == pytest.approx(solution.float_energy * amplitudes, abs=1e-8)
        momentum = (2 * np.pi * solution.momentum + chain.twist_phase(len(solution.roots))) / chain.sites
        assert amplitudes[translated] == pytest.approx(np.exp(1j * momentum) * twisted * amplitudes, abs=1e-8)


def test_its_energy_formula_and_its_roots_lead_back_to_the_solution(chain):
    ground = bv.solve(chain)
    assert complex(chain.energy(ground.to_numpy())) == pytest.approx(ground.float_energy)
    assert bv.solve(chain, roots=ground.to_numpy().round(3)).float_energy == pytest.approx(ground.float_energy)
    if ground.label is not None:
        assert bv.solve(chain, label=ground.label).float_energy == pytest.approx(ground.float_energy)


@pytest.mark.parametrize(
    ("command", "energy_of"),
    [
        ("solve", lambda result: result.float_energy),
        ("solve --all", lambda result: result.energies[0]),
        ("state bethe", None),
        ("observe", lambda result: result.energy),
        ("energy", lambda result: result.energy),
        ("vqe --seed 1", lambda result: result.energy),
    ],
    ids=["solve", "list", "state", "observe", "energy", "vqe"],
)
def test_a_command_gives_the_lowest_level_and_its_file_loads(command, energy_of, chain, flags, cli):
    file = "out.json" if energy_of else "out.npz"
    run = cli(f"{command} {flags} --out {file}")
    assert run.code == 0, run.err
    result = bv.load(file)
    if energy_of:
        energy = energy_of(result)
    else:
        energy = np.vdot(result.amplitudes, bv.hamiltonian(chain) @ result.amplitudes).real
    assert energy == pytest.approx(exact_levels(chain)[0], abs=1e-7)


def test_levels_finds_the_ground_state_of_all_sectors(chain, flags, cli):
    flags = re.sub(r"--content \S+", "", flags)
    assert cli(f"levels {flags} --lowest 2 --out levels.json").code == 0
    ground = min(exact_levels(chain, sector)[0] for sector in chain.sector_names())
    assert bv.load("levels.json").energies[0] == pytest.approx(ground)


def test_identify_names_the_solution_of_an_eigenvector(chain, flags, cli):
    energies, vectors = bv.exact_spectrum(chain, count=1)
    bv.State(chain.sector(), vectors[:, 0]).save("state.npz")
    assert cli(f"identify state.npz {flags} --out found.json").code == 0
    assert bv.load("found.json").solution.float_energy == pytest.approx(energies[0])


@pytest.mark.parametrize(
    ("command", "capability"),
    [
        ("follow --to-twist 0.5 --steps 2", Capability.STRINGS),
        ("dynamics", Capability.DETERMINANTS),
        ("vqe --method sequential --seed 1", Capability.LAX_OPERATOR),
    ],
)
def test_what_needs_a_capability_runs_or_is_refused_by_the_models_name(command, capability, chain, flags, cli):
    run = cli(f"{command} {flags}")
    if chain.has(capability):
        assert run.code == 0, run.err
    else:
        assert run.code == 2
        assert f"not for the model {chain.model}" in run.err


def test_a_scan_runs_it_in_a_worker(chain, options, cli):
    table = "\n".join(f"{name} = {value!r}" for name, value in options.items())
    Path("scan.toml").write_text(f"[grid]\ndigits = [20, 40]\n[solve]\n{table}\n")
    run = cli("run scan.toml --out scan --workers 1")
    assert run.code == 0, run.err
    assert bv.load_study("scan").energy.tolist() == pytest.approx([exact_levels(chain)[0]] * 2)
