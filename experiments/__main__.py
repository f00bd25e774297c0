"""Regenerate results/ and the manual's tables: `python -m experiments [NAME ...]`."""

import argparse
import importlib

import bethevqe as bv

NAMES = (
    "vqe_studies",
    "central_charge",
    "gaps",
    "dmrg",
    "completeness",
    "lowest",
    "lowest_open",
    "configurations",
    "model_lists",
    "long_chains",
    "conformal_tower",
    "anisotropic_gap",
    "model_vqe",
    "vqe_reach",
    "long_vqe",
    "nested_lists",
    "nested_vqe",
    "devices",
    "wall_vqe",
    "wide_noise",
    "ansatz_comparison",
    "fitted_circuits",
    "approximate_circuits",
    "approximate_grid",
    "gates_against_n",
    "dmrg_states",
    "staircases",
    "observables",
    "dynamics",
    "dynamics_targets",
    "string_continua",
    "thermodynamics",
    "doubles",
    "ansatz_cost",
    "coverage",
    "circuit_sizes",
    "gate_counts",
    "method_figures",
    "memory",
    "first_runs",
    "release",
    "benchmark",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; by default all")
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"no experiment is called {unknown.pop()}")
    for name in names:
        print(f"== {name}", flush=True)
        experiment = importlib.import_module(f"experiments.{name}")
        with bv.show_progress(name == "vqe_studies"):
            experiment.main()


if __name__ == "__main__":
    main()
