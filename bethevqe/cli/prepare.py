"""What the `state` commands do: build the circuit, simulate it, compare, export and report."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cirq

from bethevqe.backends.simulator import BACKENDS, simulate
from bethevqe.chain.operators import bond_operator
from bethevqe.chain.sector import Sector, require_dense, require_room, sector_fields
from bethevqe.circuits.gray_codes import CODES
from bethevqe.circuits.ladder import ladder_bytes
from bethevqe.circuits.preparation import METHODS, preparation_circuit
from bethevqe.circuits.sequential import require_sequential
from bethevqe.cli.output import (
    exit_unless,
    number,
    place_text,
    print_facts,
    print_json,
    print_table,
    reported,
    roots_text,
)
from bethevqe.cli.selection import Selection
from bethevqe.errors import ConvergenceError, InputError, one_of
from bethevqe.io.files import check_targets, document, write_text
from bethevqe.lowering import decomposition as lowering
from bethevqe.lowering import export
from bethevqe.lowering.encodings import ENCODINGS
from bethevqe.models.base import chain_fields
from bethevqe.models.xxz import XXX, XXZ, chain_of
from bethevqe.runtime.memory import count_text
from bethevqe.runtime.progress import task
from bethevqe.solver.solution import Solution
from bethevqe.solver.storage import solution_fields
from bethevqe.states.bethe import bethe_state, require_state_room
from bethevqe.states.files import read_state
from bethevqe.states.named import aklt_operator, aklt_state, dicke_operator, dicke_state
from bethevqe.states.state import Operator, State, checked_state

_SUFFIXES = {"out": ".npz", "circuit": ".json", "qasm": ".qasm", "svg": ".svg"}
_COUNTED_GATES = 100_000  # lowering takes about 0.1 ms for each
_SIMULATED_DIMENSION = 500_000  # for a sequential circuit that needs no amplitudes otherwise
_FIDELITY = 1 - 1e-9


@dataclass(frozen=True)
class Request:
    """The options that all `state` commands share."""

    method: str
    code: str
    simplify: bool
    backend: str
    out: Path | None
    circuit: Path | None
    qasm: Path | None
    encoding: str | None
    decompose: bool
    multiplex: bool
    draw: bool
    svg: Path | None
    as_json: bool

    def __post_init__(self) -> None:
        for name, choices in (("method", METHODS), ("code", CODES), ("backend", BACKENDS), ("encoding", ENCODINGS)):
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), choices)
        if self.multiplex and self.encoding == "unary":
            raise InputError("--multiplex is in the encoding binary, not unary")
        if self.multiplex:
            object.__setattr__(self, "encoding", "binary")

    def check(self, sector: Sector, amplitudes: bool = True) -> None:
        """Refuse what cannot be written or does not fit, before any work is done."""
        check_targets(*((getattr(self, name), [suffix]) for name, suffix in _SUFFIXES.items()))
        if amplitudes:
            require_room(sector, 150 + 4 * sector.sites + ladder_bytes(sector), "the state and its circuit")
        if self.backend == "cirq":
            require_dense(sector, 6)

    def numbered(self, index: int) -> "Request":
        """Return the request for one state of a list, whose outputs name folders."""
        paths: dict[str, Any] = {name: getattr(self, name) for name in _SUFFIXES if getattr(self, name)}
        return dataclasses.replace(self, **{name: path / f"{index}{_SUFFIXES[name]}" for name, path in paths.items()})


def _counts(request: Request, circuit: cirq.Circuit) -> dict[str, Any]:
    gates = len(lowering.circuit_program(circuit).moves)
    if gates > _COUNTED_GATES:
        return dict.fromkeys(["cnots", *(field.name for field in dataclasses.fields(lowering.Resources))]) | {
            "gates": gates
        }
    counts = lowering.resources(circuit, encoding=request.encoding, multiplex=request.multiplex)
    on_qubits = request.encoding or next(iter(circuit.all_qubits())).dimension == 2
    cnots = (counts if on_qubits else lowering.resources(circuit, encoding="binary")).two_qudit_gates
    return dataclasses.asdict(counts) | {"cnots": cnots}


def _export(request: Request, circuit: cirq.Circuit) -> str | None:
    """Write the circuit's files, and return its text diagram if one was asked for."""
    shown = circuit
    if (request.decompose or request.encoding) and (request.circuit or request.draw or request.svg):
        shown = lowering.decompose(circuit, encoding=request.encoding, multiplex=request.multiplex)
    diagram = export.draw(shown) if request.draw else None
    if request.svg:
        write_text(request.svg, export.draw(shown, svg=True))
    if request.circuit:
        write_text(request.circuit, export.to_cirq_json(shown))
    if request.qasm:
        write_text(
            request.qasm, export.to_qasm(circuit, encoding=request.encoding or "binary", multiplex=request.multiplex)
        )
    return diagram


def _prepare(
    request: Request, source: State | Solution, target: State | None, operator: Callable[[], Operator]
) -> dict:
    """Return the report on one state. Without `target`, the sector is too large to simulate."""
    circuit = preparation_circuit(source, request.method, request.code, request.simplify)
    report: dict[str, Any] = {
        "dimension": source.sector.dimension,
        "method": request.method,
        "encoding": request.encoding,
    }
    diagram = _export(request, circuit)
    if target is None:
        report |= {"energy": float(source.energy), "residual": None, "fidelity": None, "simulated": False}  # type: ignore[arg-type]
    else:
        prepared = checked_state(
            target.sector, simulate(circuit, target.sector, request.backend), operator(), target.energy
        )
        fidelity = min(1.0, prepared.fidelity(target))
        if fidelity < _FIDELITY:
            raise ConvergenceError(f"the circuit's state fails its check: the fidelity is {fidelity}")
        report |= {"energy": prepared.energy, "residual": prepared.residual, "fidelity": fidelity, "simulated": True}
        if request.out:
            prepared.save(request.out)
    return report | _counts(request, circuit) | ({"diagram": diagram} if diagram else {})


def _show(request: Request, title: str, header: dict[str, Any], report: dict[str, Any]) -> None:
    if request.as_json:
        return print_json(document("state", header | report))
    print(f"{title} in {place_text(header)}\n")
    if "diagram" in report:
        print(report["diagram"] + "\n")
    refined = report.get("given_roots") and report["solution"]
    wires = f"{request.encoding} qubits" if request.encoding else "qudits"
    lowered = "{two_qudit_gates:,} two-wire gates, depth {depth:,}, ancillas {ancillas}"
    return print_facts(
        {
            "roots read": roots_text(report.get("given_roots")),
            "refined to": roots_text(refined and [list(map(float, root)) for root in refined["roots"]]),
            "dimension": count_text(report["dimension"]),
            "normalised": f"the file's norm was {report['norm']:.12g}" if report.get("normalised") else None,
            "energy": f"{report['energy']:.14g}",
            "|(H - E) psi|": number(report["residual"]) or "not checked: the sector is too large to simulate",
            "fidelity": number(report["fidelity"], ".12f"),
            "Gray gates": f"{report['gates']:,}",
            "controls": report["controls"] and f"{report['controls']:,}, at most {report['max_controls']} on a gate",
            f"lowered to {wires}": lowered.format(**report) if report["depth"] else "not counted: too many gates",
            f"CNOTs ({request.encoding or 'binary'})": number(report["cnots"], ","),
        }
    )


def _prepare_named(request: Request, title: str, chain: XXZ, state: State, operator: Operator, **extra: Any) -> None:
    header = chain_fields(chain, state.sector)
    with reported(request.as_json, "state", header):
        report = _prepare(request, state, state, lambda: operator)
    _show(request, title, header, report | extra)


def prepare_aklt(request: Request, sites: int, magnons: int | None, spin: str) -> None:
    """Run `state aklt`."""
    sector = XXX(sites, spin).sector(magnons)
    if sector != Sector(sites, sites, 1):
        raise InputError(f"the AKLT state has spin 1 and k = n, so it is not in the sector {sector}")
    request.check(sector)
    _prepare_named(request, "AKLT state", XXX(sites, spin), aklt_state(sites), aklt_operator(sector))


def prepare_dicke(request: Request, sites: int, magnons: int | None, spin: str) -> None:
    """Run `state dicke`."""
    sector = XXX(sites, spin).sector(magnons)
    request.check(sector)
    _prepare_named(request, "Dicke state", XXX(sites, spin), dicke_state(sites, magnons, spin), dicke_operator(sector))


def prepare_file(
    request: Request, path: Path, sites: int | None, magnons: int | None, spin: str | None, model: dict[str, Any]
) -> None:
    """Run `state file`."""
    state = read_state(path, sites=sites, magnons=magnons, spin=spin)
    sector = state.sector
    request.check(sector)
    chain = chain_of(sector_fields(sector) | model)
    operator = bond_operator(sector, chain.bonds())
    extra = {"norm": min(state.norm, 1e308), "normalised": abs(state.norm - 1) > 1e-12}
    _prepare_named(request, f"State of {path}", chain, State(sector, state.amplitudes), operator, **extra)


def prepare_bethe(request: Request, selection: Selection, lower: int, as_given: bool) -> None:
    """Run `state bethe`."""
    chain, sector = selection.chain, selection.sector
    if as_given and selection.roots is None:
        raise InputError("--as-given needs --roots")
    from_roots = request.method == "sequential" and not lower and not as_given and chain.fields is None
    simulated = not from_roots or bool(request.out) or sector.dimension <= _SIMULATED_DIMENSION
    if from_roots:
        require_sequential(sector)
    final = require_state_room(chain, sector, lower) if simulated else sector
    header = chain_fields(chain, final)
    (request.numbered(0) if selection.many else request).check(final, simulated)

    def prepare(one: Request, solution: Solution | None) -> dict[str, Any]:
        source, roots = (chain, selection.as_given()) if solution is None else (solution, None)
        target = bethe_state(source, roots, lower=lower) if simulated else None
        start = solution if from_roots else target
        assert start is not None
        report = _prepare(one, start, target, lambda: bond_operator(final, chain.bonds()))
        return report | {"lower": lower, "solution": solution and solution_fields(solution)} | selection.given_fields()

    with reported(request.as_json, "state", header):
        solutions, counts = ([None], {}) if as_given else selection.solutions()
        if not selection.many:
            return _show(request, "Bethe state", header, prepare(request, solutions[0]))
        reports = []
        with task("states", len(solutions)) as advance:
            for index, solution in enumerate(solutions):
                reports.append(prepare(request.numbered(index), solution))
                advance()
    _show_list(request, final, header, reports, counts)
    return exit_unless(bool(counts["complete"]))


def _show_list(
    request: Request, sector: Sector, header: dict[str, Any], reports: list[dict[str, Any]], counts: dict[str, Any]
) -> None:
    if request.as_json:
        checked = [report for report in reports if report["simulated"]]
        worst = {
            "residual": max((report["residual"] for report in checked), default=None),
            "fidelity": min((report["fidelity"] for report in checked), default=None),
        }
        fields = {"dimension": sector.dimension, **counts, **worst, "states": reports}
        return print_json(document("states", header | fields))
    for index, report in enumerate(reports if request.draw else ()):
        print(f"state {index}\n{report['diagram']}\n")
    print_table(
        ("state", "label", "energy", "|(H - E) psi|", "Gray gates", "two-wire gates"),
        [
            (
                index,
                r["solution"]["label"] or "-",
                f"{r['energy']:.12f}",
                number(r["residual"]) or "-",
                r["gates"],
                r["two_qudit_gates"],
            )
            for index, r in enumerate(reports)
        ],
    )
    return print(f"\n{len(reports)} of {counts['expected']} states in {place_text(header)}")
