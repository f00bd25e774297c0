"""A model with no more than `Ring` and `RouteFromStarts` ask for: the XX ring, whose magnons are free fermions."""

import itertools

import flint
import numpy as np
import pytest

import bethevqe as bv
from bethevqe.models.factors import Factor
from bethevqe.models.registry import MODELS
from bethevqe.models.ring import Ring
from bethevqe.solver.seas import Sea
from bethevqe.solver.starts import RouteFromStarts


class FreeFermionRoute(RouteFromStarts):
    def starts(self, magnons):
        sites = self.chain.sites
        momenta = (np.pi * (2 * np.arange(sites) + 1 - magnons % 2) + self.chain.twist) / sites + 0.01
        roots = 2 / np.pi * np.arctanh(1 / np.tan(momenta / 2) + 0j)
        return list(itertools.combinations(roots, magnons))


class FreeFermions(Ring):
    model = "xx"
    delta = 0.0
    route = FreeFermionRoute

    def bond(self):
        return np.array([[0, 0, 0, 0], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0.0]])

    def factors(self, couplings):
        return [Factor(0.5, self.sites), Factor(-1, partner=1)]

    def energy_of_waves(self, waves, couplings):
        return flint.acb(sum(z + 1 / z for z in waves))

    def vector(self, roots):
        roots = roots.astype(complex)
        waves = self.sh(roots + 0.5j) / self.sh(roots - 0.5j)
        places = [np.flatnonzero(row) for row in self.sector(len(roots)).digits()]
        return np.array([np.linalg.det(waves[:, None] ** own) for own in places])


class TwistedFermions(FreeFermions):
    model = "twisted"
    options = ("twist",)


class SeaRoute(FreeFermionRoute):
    def seas(self, magnons):
        lowest = min(self.starts(magnons), key=lambda roots: self.chain.energy(roots).real)
        return [Sea(np.array(lowest), None)]


class DoubledFermions(FreeFermions):
    """Its energy is not that of spin 1/2."""

    model = "doubled"
    route = SeaRoute

    def bond(self):
        return 2 * super().bond()

    def energy_of_waves(self, waves, couplings):
        return 2 * super().energy_of_waves(waves, couplings)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    for model in (FreeFermions, TwistedFermions):
        monkeypatch.setitem(MODELS, model.model, model)


@pytest.mark.parametrize("chain", [FreeFermions(5), TwistedFermions(5, twist=0.3), DoubledFermions(5)], ids=repr)
def test_the_starts_give_every_level_of_every_sector(chain):
    for magnons in range(chain.sites + 1):
        found = bv.solve_all(chain, magnons)
        assert found.complete and {each.route for each in found} == {"start of the model"}
        assert found.energies == pytest.approx(np.linalg.eigvalsh(bv.hamiltonian(chain, magnons).toarray()))
        assert chain.energy(found[0]) == pytest.approx(found[0].float_energy)


def test_the_commands_and_the_files_know_a_registered_model(cli):
    assert cli("solve --model xx -n 5 -k 2 --all --out list.json").code == 0
    assert bv.load("list.json").chain == FreeFermions(5)
    assert cli("solve --model twisted -n 5 --twist pi/7 --out one.json").code == 0
    assert bv.load("one.json").chain == TwistedFermions(5, twist="pi/7")
    assert cli("levels --model xx -n 5").code == 0
    assert "--twist means nothing" in cli("solve --model xx -n 5 --twist 0.3").err
    assert "no label" in cli("solve --model xx -n 5 --label 01010").err


def test_its_states_are_prepared_identified_and_found_by_the_vqe():
    chain = FreeFermions(5)
    ground = bv.solve(chain, 2)
    assert bv.prepare(ground).state.residual < 1e-9
    assert bv.identify(chain, bv.bethe_state(ground)).solution.energy == ground.energy
    assert bv.vqe(chain, 2, seed=1).converged


def test_a_sea_is_judged_by_the_models_own_energy():
    chain = DoubledFermions(7)
    ground = bv.solve(chain, 3)
    assert ground.route == "real roots" and ground.certified


def test_an_energy_that_the_solver_would_not_read_is_refused():
    with pytest.raises(TypeError, match="energy_of_waves"):

        class Shifted(FreeFermions):
            def energy(self, roots):
                return super().energy(roots) + 1


def test_an_option_that_the_model_does_not_declare_is_refused():
    with pytest.raises(bv.InputError, match="twist means nothing"):
        FreeFermions(5, twist=0.3)
