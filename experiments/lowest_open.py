"""The lowest level of open chains of 16 to 40 sites, in strong and round fields, against DMRG.

A Bethe energy is an eigenvalue, and DMRG approaches the lowest one from above. So an answer is wrong if it lies above
DMRG's. The grids that the tests use have one run of TeNPy each. A single run can stay in a state with the wrong number
of magnons at an end, so the published grids have our own sweeps from many random starts, at a larger bond dimension
than the solver's check. All energies are kept in tests/solver/xxz/dmrg_levels.json; delete it to compute them again.
"""

import json
import logging
import random
import signal
import time
import warnings
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

import bethevqe as bv
from bethevqe.io.files import write_text
from bethevqe.solver.xxz.lowest.trial_state import TrialState
from experiments.publish import ROOT, publish

REFERENCES = ROOT / "tests" / "solver" / "xxz" / "dmrg_levels.json"
PAST_POLES = "both fields past a pole"
# The seed of each grid, and its number of chains. The search was developed on the first two, which only the tests use.
GRIDS = {"development 1": (1, 20), "development 2": (2, 32), "any fields": (3, 8), PAST_POLES: (4, 18)}
_PUBLISHED = ("any fields", PAST_POLES)

_SITES = (16, 17, 20, 21, 24, 25, 30, 33, 40)
_MOST_SITES = {"1/2": 40, "1": 40, "3/2": 30, "2": 21}
_DELTAS = {"1/2": (-2, -0.5, 0, 0.5, 1, 2), "1": (0.3, 0.5, 0.6, 1, 1, 2), "3/2": (0.6, 0.8, 1, 2), "2": (0.8, 1, 1.5)}
_FIELDS = (-10, -5, -3, -2.5, -1.5, -1, 0, 0.3, 1, 1.5, 2.5, 3, 5, 10)
_BOND_DIMENSION = 32  # leaves DMRG up to 0.07 too high at spin 2, and mostly less than 0.01
_ROUNDING = 1e-7
_RANDOM_STARTS = 12
_OWN_ROUNDS = ((16, _RANDOM_STARTS), (96, 1))  # a bond dimension, and how many of the best states go on to it
_OWN_SWEEPS = 5  # in each round
_CPU_SECONDS = 30  # after which a chain is given up


def grid(seed: int, size: int) -> Iterator[tuple[bv.XXZ, int]]:
    """Yield chains with their numbers of magnons: half of them at or beside S^z = 0, the others anywhere."""
    draw = random.Random(seed)
    for place in range(size):
        spin = ("1", "3/2", "1", "2", "1", "3/2", "1/2", "2")[place % 8]
        sites = draw.choice([sites for sites in _SITES if sites <= _MOST_SITES[spin]])
        chain = _open_chain(draw, sites, spin)
        half = int(Fraction(spin) * sites)
        beside_half = half + draw.choice((0, 0, -1, 1))
        yield chain, draw.choice((beside_half, draw.randrange(1, 2 * half)))


def grid_past_poles(seed: int, size: int) -> Iterator[tuple[bv.XXZ, int]]:
    """Yield chains with both fields past a pole, and any number of magnons. These are the hard ones."""
    draw = random.Random(seed)
    for place in range(size):
        spin = ("1", "3/2", "2")[place % 3]
        sites = draw.choice([sites for sites in _SITES if sites <= _MOST_SITES[spin]])
        chain = _open_chain(draw, sites, spin)
        while chain.ends_past_a_pole < 2:
            chain = _open_chain(draw, sites, spin)
        yield chain, draw.randrange(1, (chain.levels - 1) * sites)


def _open_chain(draw: random.Random, sites: int, spin: str) -> bv.XXZ:
    """Draw couplings until no field is at a pole. A quarter of the chains have equal fields."""
    while True:
        left = draw.choice(_FIELDS)
        right = left if draw.random() < 0.25 else draw.choice(_FIELDS)
        try:
            return bv.XXZ(sites, spin, delta=draw.choice(_DELTAS[spin]), fields=(left, right))
        except bv.InputError:
            continue


def dmrg_energy(chain: bv.XXZ, magnons: int) -> float:
    """Return <H> in the matrix product state that DMRG reaches from evenly spread magnons."""
    from tenpy.algorithms.dmrg import TwoSiteDMRGEngine
    from tenpy.linalg import np_conserved
    from tenpy.models.lattice import Chain
    from tenpy.models.model import MPOModel, NearestNeighborModel
    from tenpy.networks.mps import MPS
    from tenpy.networks.site import SpinSite

    site = SpinSite(float(chain.spin), conserve="Sz", sort_charge=False)
    lattice = Chain(chain.sites, site, bc="open", bc_MPS="finite")
    legs = [site.leg, site.leg, site.leg.conj(), site.leg.conj()]
    terms = [None]  # TeNPy's bond i joins the sites i - 1 and i
    bonds = chain.bonds()
    for bond in range(chain.sites - 1):
        tensor = bonds[bond].reshape((chain.levels,) * 4)
        terms.append(np_conserved.Array.from_ndarray(tensor, legs, labels=["p0", "p1", "p0*", "p1*"]))
    model = MPOModel(lattice, NearestNeighborModel(lattice, terms).calc_H_MPO_from_bond())
    digits = np.diff(np.arange(chain.sites + 1) * magnons // chain.sites)
    state = MPS.from_product_state(lattice.mps_sites(), digits.tolist(), unit_cell_width=chain.sites)
    options = {
        "trunc_params": {"chi_max": _BOND_DIMENSION, "svd_min": 1e-6},
        "lanczos_params": {"N_max": 6},
        "max_sweeps": 8,
        "max_E_err": 1e-5,
        "max_S_err": 1.0,
        "max_trunc_err": None,
        "combine": True,
    }
    logging.getLogger("tenpy").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        TwoSiteDMRGEngine(state, model, options).run()
    return float(model.H_MPO.expectation_value(state))


def swept_energy(chain: bv.XXZ, magnons: int) -> float:
    """Return the least <H> that our own DMRG reaches from random ditstrings, which the solver's check does not use."""
    draw = np.random.default_rng(0)
    two_s = chain.levels - 1
    states = []
    for _ in range(_RANDOM_STARTS):
        places = draw.choice(two_s * chain.sites, magnons, replace=False)
        states.append(TrialState(chain.bonds(), np.bincount(places // two_s, minlength=chain.sites)))
    for bond_dimension, taking_part in _OWN_ROUNDS:
        states = sorted(states, key=lambda state: state.energy)[:taking_part]
        for state in states:
            for _ in range(_OWN_SWEEPS):
                state.sweep(bond_dimension)
    return states[0].energy


def references() -> list[dict[str, Any]]:
    """Return the chains of all grids with their DMRG energies, and store those that had to be computed."""
    cases = json.loads(REFERENCES.read_text()) if REFERENCES.exists() else []
    for name, (seed, size) in GRIDS.items():
        stored = sum(case["grid"] == name for case in cases)
        chains = grid_past_poles(seed, size) if name == PAST_POLES else grid(seed, size)
        for chain, magnons in list(chains)[stored:]:
            case = {"grid": name, "n": chain.sites, "spin": str(chain.spin), "k": magnons, "delta": chain.delta}
            reference = swept_energy if name in _PUBLISHED else dmrg_energy
            cases.append(case | {"fields": chain.fields, "dmrg": round(reference(chain, magnons), 8)})
            write_text(REFERENCES, "[\n" + ",\n".join(map(json.dumps, cases)) + "\n]\n")
    return cases


def _give_up(*_: Any) -> None:
    raise TimeoutError(f"no answer in {_CPU_SECONDS} s of CPU time")


def measured(case: dict[str, Any]) -> dict[str, Any]:
    """Return a case with the solver's verdict, how far it lies below DMRG, and its CPU time."""
    chain = bv.XXZ(case["n"], case["spin"], delta=case["delta"], fields=case["fields"])
    began = time.process_time()
    signal.signal(signal.SIGPROF, _give_up)
    signal.setitimer(signal.ITIMER_PROF, _CPU_SECONDS)
    try:
        with warnings.catch_warnings(record=True, action="always") as notices:
            energy = bv.solve(chain, case["k"], workers=1).float_energy
    except (bv.ConvergenceError, bv.InputError, TimeoutError) as error:
        outcome = {"verdict": "no answer", "below": np.nan, "notice": False, "reason": str(error)[-80:]}
    else:
        below = case["dmrg"] - energy
        verdict = "right" if below > -_ROUNDING else "wrong"
        outcome = {"verdict": verdict, "below": below, "notice": bool(notices), "reason": f"{-below:.3g} above DMRG"}
    signal.setitimer(signal.ITIMER_PROF, 0)
    return case | outcome | {"chain": repr(chain), "seconds": time.process_time() - began}


def _summary(name: str, spin: str, ends: list[dict[str, Any]]) -> dict[str, Any]:
    verdicts = [end["verdict"] for end in ends]
    seconds = [end["seconds"] for end in ends]
    return {
        "grid": name,
        "spin": spin,
        **{verdict: verdicts.count(verdict) for verdict in ("right", "wrong", "no answer")},
        "with a notice": sum(end["notice"] for end in ends),
        "most below DMRG": float(np.fmax.reduce([end["below"] for end in ends])),
        "median CPU seconds": float(np.median(seconds)),
        "most CPU seconds": max(seconds),
    }


def main() -> None:
    bv.solve(bv.XXZ(6, 1, delta=0.5, fields=(1, 0)))  # loads the tracker
    ends = []
    for case in references():
        if case["grid"] in _PUBLISHED:
            ends.append(measured(case))
            print(*(ends[-1][name] for name in ("chain", "k", "verdict", "below", "notice", "seconds")), flush=True)
    rows = []
    for name in _PUBLISHED:
        for spin in _DELTAS:
            if group := [end for end in ends if (end["grid"], end["spin"]) == (name, spin)]:
                rows.append(_summary(name, spin, group))
    publish("lowest_open", rows)
    columns = ("grid", "chain", "k", "verdict", "reason")
    failures = [{name: end[name] for name in columns} for end in ends if end["verdict"] != "right"]
    publish("lowest_open_failures", failures or [dict.fromkeys(columns)])
