"""The commands that a study sweeps: their options, their results, and what the summary shows."""

from typing import Any

from bethevqe.circuits.methods import method_or_default
from bethevqe.errors import InputError, whole_number
from bethevqe.execution.options import Measuring
from bethevqe.hilbert.sector import Sector
from bethevqe.io.files import document
from bethevqe.models.base import Chain, chain_fields, solvable_sector
from bethevqe.models.registry import chain_of
from bethevqe.solver.limits import DEFAULT_LIMIT, solvable
from bethevqe.solver.low_spectrum import levels
from bethevqe.solver.select import given_name, named_chain, solve
from bethevqe.solver.spectrum import checked_momentum, solve_all
from bethevqe.variational.options import DEFAULTS, biquadratic_bond, run_options

Point = dict[str, Any]

_CHAIN: Point = {"sites": None, "spin": "1/2", "model": None, "delta": None, "twist": None, "fields": None}
_CHAIN |= {"open": False, "digits": 30, "limit": DEFAULT_LIMIT}
_SELECTORS = ("state", "momentum", "configuration", "label", "quantum_numbers")
_STATE = _CHAIN | dict.fromkeys(("magnons", "content", *_SELECTORS))
_SUMS = dict.fromkeys(("saturation", "max_states"))
OPTIONS: dict[str, Point] = {
    "vqe": DEFAULTS,
    "solve": _STATE | {"lowest": None, "all": False},
    "levels": _CHAIN | {"lowest": 10, "zeeman": None},
    "observe": _STATE | _SUMS | {"lower": 0, "expect": None},
    "energy": _STATE | vars(Measuring()) | {"lower": 0, "method": None, "biquadratic": None, "seed": 0},
    "dynamics": _STATE | _SUMS | {"operator": "Sz"},
}
_VQE_COLUMNS = (
    *("converged", "status", "energy", "stderr", "variance", "variance_stderr", "bethe_energy", "solver_energy"),
    *("exact_energy", "energy_error", "root_error", "kept", "evaluations", "seconds"),
    *("fidelity", "qubits", "native_gates", "jobs", "mitigated_energy", "mitigated_stderr"),
)
_MOST_COLUMNS = 20  # of a list's energies


def command_of(point: Point) -> str:
    """Return a point's command. The points of a VQE do not name theirs."""
    return str(point.get("command", "vqe"))


def _checked_sector(chain: Chain, point: Point) -> Sector:
    """Return the sector of the solutions that a point selects, or raise the InputError that selecting them would."""
    given = [
        name for name in (*_SELECTORS, "lowest", "all") if point.get(name) is not None and point[name] is not False
    ]
    if set(given) <= {"momentum", "state", "lowest", "all"}:
        given = [name for name in given if name != "momentum"]  # it narrows a list, or a place in one
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each select solutions; give only one of them")

    names = {name: point.get(name) for name in ("configuration", "label", "quantum_numbers")}
    chain = named_chain(chain, names["label"], names["quantum_numbers"])
    name = given_name(chain, point.get("magnons"), **names)
    sector = name.sector if name else solvable_sector(chain, point.get("magnons"))
    solvable(sector, point["digits"])
    checked_momentum(chain, point.get("momentum"))
    limit = whole_number("limit", point["limit"], 1)
    if point.get("lowest") is not None:
        whole_number("lowest", point["lowest"], 1, limit if command_of(point) == "solve" else DEFAULT_LIMIT)
    if point.get("state"):
        whole_number(f"the state, in the sector {sector},", point["state"], 0, chain.solution_count(sector.magnons) - 1)
    return sector


def check_point(point: Point) -> None:
    """Raise the InputError that running a point would, as far as that shows without solving anything."""
    chain = chain_of(point)
    sector = _checked_sector(chain, point)
    command = command_of(point)
    sums = {name: point.get(name) for name in _SUMS}
    if command == "energy":
        Measuring(**{name: point[name] for name in vars(Measuring())}).require_runnable(chain.sector(0), products=True)
        biquadratic_bond(chain, point["biquadratic"])
        method_or_default(point["method"], point["device"] is not None)
    elif command == "dynamics":
        from bethevqe.structure_factor.dynamics import check_dynamics

        check_dynamics(chain, point["operator"], **sums)
    elif command == "observe":
        from bethevqe.structure_factor.observe import check_observe

        check_observe(sector, expect=point["expect"] or (), **sums)


def _energy(point: Point, solution: Any) -> dict[str, Any]:
    from bethevqe.execution.energies import BetheEnergies
    from bethevqe.states.bethe import read_request

    chain, how = solution.chain, Measuring(**{name: point[name] for name in vars(Measuring())})
    bond, lower = biquadratic_bond(chain, point["biquadratic"]), point["lower"]
    energies = BetheEnergies(chain, solution.sector, lower, method=point["method"], bond=bond, measuring=how)
    (found,), seed = energies.estimates([read_request(solution, None, lower, None)], point["seed"])
    formula = {"bethe_energy": float(solution.energy) if bond is None else None, "seed": seed}
    return document("energy", chain_fields(chain, energies.executor.sector) | found.json_fields() | formula)


def run_scan(point: Point) -> dict[str, Any]:
    """Return the JSON object that a point's command would print."""
    if (command := command_of(point)) == "vqe":
        return run_options(point).to_dict()
    chain = chain_of(point)
    how = {"digits": point["digits"], "limit": point["limit"], "workers": 1}
    if command == "levels":
        return levels(chain, point["lowest"], zeeman=point["zeeman"] or 0, **how).to_dict()
    if point.get("all") or point.get("lowest"):
        return solve_all(chain, point["magnons"], lowest=point["lowest"], momentum=point["momentum"], **how).to_dict()
    solution = solve(chain, point["magnons"], **{name: point[name] for name in _SELECTORS}, **how)
    sums = {name: point[name] for name in _SUMS if point.get(name) is not None}
    if command == "observe":
        from bethevqe.structure_factor.observe import observe

        return observe(solution, lower=point["lower"], expect=point["expect"] or (), workers=1, **sums).to_dict()
    if command == "dynamics":
        from bethevqe.structure_factor.dynamics import dynamics

        return dynamics(solution, point["operator"], workers=1, **sums).to_dict()
    return _energy(point, solution) if command == "energy" else solution.to_dict()


def _of_list(entries: list[dict[str, Any]], names: tuple[str, ...]) -> dict[str, Any]:
    energies, first = [float(entry["energy"]) for entry in entries], entries[0] if entries else {}
    row: dict[str, Any] = {name: first.get(name) for name in names} | {"energy": min(energies, default=None)}
    if row.get("heisenberg_energy") is not None:
        row["heisenberg_energy"] = float(row["heisenberg_energy"])
    row["gap"] = energies[1] - energies[0] if len(energies) > 1 else None
    return row | {f"energy_{place}": energy for place, energy in enumerate(energies[:_MOST_COLUMNS]) if place}


def _of_observables(result: dict[str, Any]) -> dict[str, Any]:
    row = {"energy": result["energy"], "residual": result["residual"], "sz_0": result["sz"] and result["sz"][0]}
    row |= {f"{name}_01": result[name][0][1] for name in ("szsz", "spsm", "permutations") if result.get(name)}
    row["half_chain_entropy"] = result["entropy"] and result["entropy"][result["sites"] // 2 - 1]
    return row | {f"<{text}>": value and value[0] for text, value in result["expectations"].items()}


def _of_vqe(result: dict[str, Any]) -> dict[str, Any]:
    # An option left open shows the value that the run took.
    row = {key: result["inputs"][key] for key in ("objective", "optimizer", "restarts") if "inputs" in result}
    errors = result.get("root_stderr")
    return {
        **row,
        **{column: result.get(column) for column in _VQE_COLUMNS},
        "converged": bool(result.get("converged", result.get("complete"))),
        "root_stderr": max(errors) if errors and None not in errors else None,
        "starts": len(result["runs"]) if "runs" in result else result.get("starts"),
        "found": result.get("found"),
    }


def result_columns(command: str, result: dict[str, Any]) -> dict[str, Any]:
    """Return the numbers of a result that its row in the summary shows."""
    if command == "vqe":
        return _of_vqe(result)
    if not result:
        return {"converged": False}
    if command == "solve":
        row = _of_list(result["solutions"], ("heisenberg_energy", "momentum", "label", "residual"))
    elif command == "levels":
        row = _of_list(result["levels"], ("sz", "total_spin", "momentum", "degeneracy"))
    elif command == "observe":
        row = _of_observables(result)
    elif command == "dynamics":
        row = {"share": result["saturation"], "states": result["states"], "static_at_pi": None}
        row["static_at_pi"] = None if result["sites"] % 2 else result["static"][result["sites"] // 2]
    else:
        names = ("energy", "stderr", "variance", "bethe_energy", "mitigated_energy", "mitigated_stderr", "kept")
        row = {name: result.get(name) for name in names}
    done = bool(result.get("complete", True))
    return row | {"magnons": result["magnons"], "certified": result.get("certified"), "converged": done}
