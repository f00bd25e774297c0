"""What the `state` commands do around `prepare`: check the outputs, export and report."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bethevqe.circuits.gray_codes import CODES
from bethevqe.circuits.lowering import export
from bethevqe.circuits.lowering.choice import route_costs, sources_of
from bethevqe.circuits.methods import BEST
from bethevqe.cli.output import (
    exit_unless,
    heisenberg_text,
    number,
    print_facts,
    print_heading,
    print_json,
    print_table,
    reported,
    roots_text,
)
from bethevqe.cli.selection import Selection
from bethevqe.errors import InputError, one_of
from bethevqe.execution.prepare import FITTED, Choices, PreparedState, prepare
from bethevqe.hilbert.sector import Sector
from bethevqe.io.files import FIGURE_SUFFIXES, check_targets, document, write_text
from bethevqe.models.base import chain_fields
from bethevqe.models.registry import chain_of
from bethevqe.models.xxz import XXX, XXZ
from bethevqe.runtime.memory import count_text
from bethevqe.runtime.progress import task
from bethevqe.solver.solution import Solution, solution_fields
from bethevqe.states.bethe import as_state, lowered_sector, require_state_room
from bethevqe.states.mps.bethe_product import is_long, matrix_product
from bethevqe.states.named import aklt_operator, aklt_state, dicke_operator, dicke_state
from bethevqe.states.reading.files import read_state
from bethevqe.states.state import State

_SUFFIXES = {"out": ".npz", "mps": ".npz", "circuit": ".json", "qasm": ".qasm", "svg": ".svg"}
_HAMILTONIANS = {"AKLT state": "AKLT ring of spin 1", "Dicke state": "H = -S^2 of the total spin"}
_MUCH_SHORTER = 1.5  # times fewer CNOTs, from which --qasm mentions another circuit


@dataclass(frozen=True)
class Request:
    """The options that all `state` commands share."""

    choices: Choices
    out: Path | None
    mps: Path | None
    circuit: Path | None
    qasm: Path | None
    decompose: bool
    draw: bool
    svg: Path | None
    as_json: bool

    def check(self) -> None:
        """Refuse what cannot be written, before any work is done."""
        one_of("code", self.choices.code, CODES)
        allowed = {name: FIGURE_SUFFIXES if name == "svg" else [suffix] for name, suffix in _SUFFIXES.items()}
        check_targets(*((getattr(self, name), suffixes) for name, suffixes in allowed.items()))

    def numbered(self, index: int) -> "Request":
        """Return the request for one state of a list, whose outputs name folders."""
        paths: dict[str, Any] = {name: getattr(self, name) for name in _SUFFIXES if getattr(self, name)}
        return dataclasses.replace(self, **{name: path / f"{index}{_SUFFIXES[name]}" for name, path in paths.items()})


def _export(request: Request, prepared: PreparedState) -> str | None:
    """Write the files, and return the text diagram if one was asked for."""
    shown = prepared.circuit
    if (request.decompose or prepared.encoding) and (request.circuit or request.draw or request.svg):
        shown = prepared.lowered()
    diagram = export.draw(shown) if request.draw else None
    if request.svg and request.svg.suffix.lower() == ".svg":
        write_text(request.svg, export.draw(shown, svg=True))
    elif request.svg:
        from bethevqe.plots.circuits import circuit_figure
        from bethevqe.plots.style import save

        save(circuit_figure(shown), request.svg)
    if request.circuit:
        write_text(request.circuit, export.to_cirq_json(shown))
    if request.qasm:
        write_text(request.qasm, export.to_qasm(prepared))
    if request.out:
        as_state(prepared.state).save(request.out)
    if request.mps:
        matrix_product(prepared.state).save(request.mps)
    return diagram


def _shorter(request: Request, prepared: PreparedState, solution: Any) -> int | None:
    """Return the CNOTs of --method best, if a QASM file was written with many more."""
    choices = request.choices
    if not (request.qasm and prepared.cnots) or choices.fidelity or choices.device or choices.method == BEST:
        return None
    sources = sources_of(prepared.state, solution if isinstance(solution, Solution) else None)
    least = min(route_costs(sources, choices.encoding).values())
    return least if least * _MUCH_SHORTER <= prepared.cnots else None


def _report(request: Request, source: Any, **more: Any) -> dict[str, Any]:
    prepared = prepare(source, **vars(request.choices), **more)
    diagram = _export(request, prepared)
    shorter = {"best_cnots": _shorter(request, prepared, None if more.get("lower") else source)}
    return prepared.summary() | shorter | ({"diagram": diagram} if diagram else {})


def _show(request: Request, title: str, header: dict[str, Any], report: dict[str, Any]) -> None:
    if request.as_json:
        print_json(document("state", header | report))
        return exit_unless(report["reached"])
    print_heading(title, header, _HAMILTONIANS.get(title))
    if "diagram" in report:
        print(report["diagram"] + "\n")
    refined, fitted = report.get("given_roots") and report["solution"], report["method"] == FITTED
    wires = f"{report['encoding']} qubits" if report["encoding"] else "qudits"
    lowered = "{two_qudit_gates:,} two-wire gates, depth {depth:,}, ancillas {ancillas}"
    missed = f", which does NOT REACH the {request.choices.fidelity} asked for" * (not report["reached"])
    print_facts(
        {
            "roots read": roots_text(report.get("given_roots")),
            "refined to": roots_text(refined and [list(map(float, root)) for root in refined["roots"]]),
            "dimension": count_text(report["dimension"]),
            "normalised": f"the file's norm was {report['norm']:.12g}" if report.get("normalised") else None,
            "method": report["method"] + ", multiplexed" * report["multiplex"] + f", seed {report['seed']}" * fitted,
            "energy": f"{report['energy']:.14g}",
            "Heisenberg energy": None
            if title in _HAMILTONIANS
            else heisenberg_text(chain_of(header), report["energy"]),
            "|(H - E) psi|": number(report["residual"]),
            "fidelity": f"{report['fidelity']:.12f}{missed}",
            "Gray gates": None if fitted else f"{report['gates']:,}",
            "controls": None
            if fitted
            else report["controls"] and f"{report['controls']:,}, at most {report['max_controls']} on a gate",
            f"decomposed on {wires}": lowered.format(**report) if report["depth"] else "not counted: too many gates",
            f"CNOTs ({report['encoding'] or 'binary'})": number(report["cnots"], ","),
            "shorter": report["best_cnots"] and f"--method best writes this state with {report['best_cnots']:,} CNOTs",
            f"on {request.choices.device}": report["qubits"]
            and "{native_gates:,} two-qubit gates on {qubits} qubits".format(**report),
        }
    )
    return exit_unless(report["reached"])


def _prepare_named(request: Request, title: str, chain: XXZ, state: State, hamiltonian: Any, **extra: Any) -> None:
    header = chain_fields(chain, state.sector)
    with reported(request.as_json, "state", header):
        report = _report(request, state, hamiltonian=hamiltonian)
    _show(request, title, header, report | extra)


def _check(request: Request, sector: Sector) -> None:
    request.check()
    request.choices.by_amplitudes(sector, long=False)


def prepare_aklt(request: Request, sites: int, magnons: int | None, spin: str) -> None:
    """Run `state aklt`."""
    sector = XXX(sites, spin).sector(magnons)
    if sector != Sector(sites, sites, 1):
        raise InputError(f"the AKLT state has spin 1 and k = n, so it is not in the sector {sector}")
    _check(request, sector)
    _prepare_named(request, "AKLT state", XXX(sites, spin), aklt_state(sites), aklt_operator(sector))


def prepare_dicke(request: Request, sites: int, magnons: int | None, spin: str) -> None:
    """Run `state dicke`."""
    sector = XXX(sites, spin).sector(magnons)
    _check(request, sector)
    _prepare_named(request, "Dicke state", XXX(sites, spin), dicke_state(sites, magnons, spin), dicke_operator(sector))


def prepare_file(
    request: Request, path: Path, sites: int | None, magnons: int | None, spin: str | None, model: dict[str, Any]
) -> None:
    """Run `state file`."""
    nested = str(model["model"]).lower().startswith("su")
    own = chain_of({"sites": None if model["content"] else 2, "spin": spin} | model) if model["model"] else None
    state = read_state(path, sites=sites, magnons=magnons, spin=own.spin if own else spin, one_content=nested)
    _check(request, state.sector)
    if "content" in (fields := state.sector.fields()):
        model = model | {
            "model": model["model"] or f"su{state.sector.levels}",
            "content": model["content"] or fields["content"],
        }
    chain = chain_of(fields | model)
    if chain.sector(state.sector.magnons) != state.sector:
        raise InputError(f"{path} holds a state in {state.sector.description}, not in {chain.sector().description}")
    extra = {"norm": min(state.norm, 1e308), "normalised": abs(state.norm - 1) > 1e-12}
    _prepare_named(request, f"State of {path}", chain, State(state.sector, state.amplitudes), chain, **extra)


def prepare_bethe(request: Request, selection: Selection, lower: int, as_given: bool) -> None:
    """Run `state bethe`."""
    chain, sector = selection.chain, selection.sector
    roots, final = selection.as_given() if as_given else None, lowered_sector(chain, sector, lower)
    if (
        request.mps
        and is_long(chain, sector, lower)
        and request.choices.method is None
        and request.choices.fidelity is None
    ):
        request = dataclasses.replace(request, choices=dataclasses.replace(request.choices, method="sequential"))
    (request.numbered(0) if selection.many else request).check()
    if not request.choices.for_bethe_state(chain, sector, lower) and request.out:
        require_state_room(chain, sector, lower, 4 * sector.sites)
    header = chain_fields(chain, final)

    def report(one: Request, solution: Solution | None) -> dict[str, Any]:
        found = _report(one, solution or chain, roots=roots, lower=lower)
        return found | {"lower": lower, "solution": solution and solution_fields(solution)} | selection.given_fields()

    with reported(request.as_json, "state", header):
        solutions, counts = ([None], {}) if as_given else selection.solutions()
        if not selection.many:
            return _show(request, "Bethe state", header, report(request, solutions[0]))
        reports = []
        with task("states", len(solutions)) as advance:
            for index, solution in enumerate(solutions):
                reports.append(report(request.numbered(index), solution))
                advance()
    _show_list(request, final, header, reports, counts)
    return exit_unless(bool(counts["complete"]) and all(each["reached"] for each in reports))


def _show_list(
    request: Request, sector: Sector, header: dict[str, Any], reports: list[dict[str, Any]], counts: dict[str, Any]
) -> None:
    if request.as_json:
        worst = {
            "residual": max((report["residual"] for report in reports), default=None),
            "fidelity": min((report["fidelity"] for report in reports), default=None),
        }
        fields = {"dimension": sector.dimension, **counts, **worst, "states": reports}
        return print_json(document("states", header | fields))
    for index, report in enumerate(reports if request.draw else ()):
        print(f"state {index}\n{report['diagram']}\n")
    print_heading("Bethe states", header)
    print_table(
        ("state", "label", "energy", "|(H - E) psi|", "fidelity", "Gray gates", "two-wire gates"),
        [
            (
                index,
                r["solution"]["label"] or "-",
                f"{r['energy']:.12f}",
                number(r["residual"]),
                f"{r['fidelity']:.6f}" + " NOT REACHED" * (not r["reached"]),
                r["gates"],
                r["two_qudit_gates"],
            )
            for index, r in enumerate(reports)
        ],
    )
    return print(f"\n{len(reports)} of {counts['expected']} states")
