"""Solutions and their lists as JSON and CSV, and back."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import mpmath

from bethevqe.io.files import XXZ_FORMAT, csv_text, document, write_json, write_text
from bethevqe.io.numbers import to_mpc
from bethevqe.io.text import PathLike
from bethevqe.models.base import Chain, chain_fields
from bethevqe.models.registry import chain_of
from bethevqe.models.xxz import XXZ
from bethevqe.solver.solution import Nearby, Solution, Spectrum, momenta_text, number_text, stored_number
from bethevqe.solver.xxz.labels.bijection import parse_label, riggings_of
from bethevqe.solver.xxz.strings.configurations import Configuration, configuration_of

_LATER_FLAGS = ("boundary", "infinite", "special")  # which format 1 may lack
_SIZES = ("sites", "magnons", "spin")
_PLAIN_FIELDS = ("momentum", "residual", "digits", "singular", "repeated", "strings", "near_exact", "label")


def _nearby_fields(nearby: Nearby) -> dict[str, Any]:
    transfer = [[number_text(c.real), number_text(c.imag)] for c in nearby.transfer]
    return {"shift": [[part.real, part.imag] for part in nearby.shift], "transfer": transfer}


def solution_fields(solution: Solution) -> dict[str, Any]:
    """Return one entry of the JSON list `solutions`."""
    numbers, strings, heisenberg = solution.quantum_numbers, solution.configuration, solution.heisenberg_energy
    return {
        "roots": [[number_text(u.real), number_text(u.imag)] for u in solution.roots],
        **({"root_levels": list(solution.root_levels)} if "content" in solution.sector.fields() else {}),
        "momenta": momenta_text(solution),
        "energy": number_text(solution.energy),
        "heisenberg_energy": None if heisenberg is None else number_text(heisenberg),
        **{name: getattr(solution, name) for name in _PLAIN_FIELDS + _LATER_FLAGS},
        "nearby": solution.nearby and _nearby_fields(solution.nearby),
        "quantum_numbers": None if numbers is None else [str(number) for number in numbers],
        "configuration": None if strings is None else [[length, str(number)] for length, number in strings],
        "certified": solution.certified,
    }


def fields_with_sector(solution: Solution) -> dict[str, Any]:
    """Return a solution's JSON fields, for an object whose solutions lie in several sectors."""
    return solution.sector.fields() | solution_fields(solution)


def solution_dict(solution: Solution) -> dict[str, Any]:
    """Return the JSON object of one solution."""
    fields = {"certified": solution.certified, "solutions": [solution_fields(solution)]}
    return document("solution", chain_fields(solution.chain, solution.sector) | fields)


def spectrum_dict(spectrum: Spectrum) -> dict[str, Any]:
    """Return the JSON object of a list."""
    fields = {name: getattr(spectrum, name) for name in ("expected", "complete", "lowest", "momentum", "certified")}
    fields |= {"missing": list(spectrum.missing), "solutions": [solution_fields(solution) for solution in spectrum]}
    return document("spectrum", chain_fields(spectrum.chain, spectrum.sector) | fields)


def branch_dict(solutions: Sequence[Solution], parameter: str, complete: bool) -> dict[str, Any]:
    """Return the JSON object of a solution that was followed. Each entry has its own couplings."""
    entries = [solution.chain.couplings() | solution_fields(solution) for solution in solutions]
    fields = {"format": XXZ_FORMAT, "parameter": parameter, "complete": complete, "solutions": entries}
    return document("branch", chain_fields(solutions[0].chain, solutions[0].sector) | fields)


def _stored_configuration(chain: Chain, entry: dict[str, Any]) -> Configuration | None:
    """Return an entry's configuration. Where release 1.0 wrote none, its label or its quantum numbers give it."""
    if entry.get("configuration") is not None:
        return tuple((length, Fraction(number)) for length, number in entry["configuration"])
    if not chain.six_vertex:
        return None
    if entry["label"] is not None:
        return configuration_of(chain, riggings_of(chain, parse_label(chain, entry["label"])))
    return entry["quantum_numbers"] and tuple((1, Fraction(number)) for number in entry["quantum_numbers"])


def stored_roots(pairs: list[list[str]]) -> tuple[mpmath.mpc, ...]:
    """Read complex numbers with all their digits."""
    return tuple(to_mpc(stored_number(real), stored_number(imag)) for real, imag in pairs)


def solution_from_fields(chain: XXZ, entry: dict[str, Any]) -> Solution:
    """Rebuild one entry of the JSON list `solutions`, as it was written."""
    nearby = entry.get("nearby")
    return Solution(
        chain=chain,
        roots=stored_roots(entry["roots"]),
        energy=stored_number(entry["energy"]),
        quantum_numbers=entry["quantum_numbers"] and tuple(map(Fraction, entry["quantum_numbers"])),
        configuration=_stored_configuration(chain, entry),
        certified=entry.get("certified"),
        nearby=nearby and Nearby(tuple(complex(*part) for part in nearby["shift"]), stored_roots(nearby["transfer"])),  # type: ignore[arg-type]
        stored_momenta=None if chain.in_u and not nearby else stored_roots(entry["momenta"]),
        **{name: entry[name] for name in _PLAIN_FIELDS},
        **{name: entry.get(name, False) for name in _LATER_FLAGS},
    )


def solutions_from_dict(data: dict[str, Any]) -> Solution | Spectrum:
    """Rebuild a stored solution or spectrum."""
    chain = chain_of(data)
    solutions = tuple(solution_from_fields(chain, entry) for entry in data["solutions"])
    if data["kind"] == "solution":
        return solutions[0]
    whole_list = data["complete"] and not data.get("lowest")  # the only proof, in a file that names none
    chosen = data.get("lowest"), data.get("momentum"), data.get("certified", whole_list)
    return Spectrum(chain.sector(data["magnons"]), solutions, data["expected"], tuple(data["missing"]), *chosen, chain)


def solutions_csv(data: dict[str, Any]) -> str:
    """Return a table with one row for each root."""
    first = ("label", "energy", "momentum", "residual", "singular", "repeated", "strings", "near_exact")
    last = ("heisenberg_energy", *_LATER_FLAGS, "delta", "twist")
    size, rows = {name: float(Fraction(data[name])) if name == "spin" else data[name] for name in _SIZES}, []
    for state, entry in enumerate(data | own for own in data["solutions"]):
        entry |= {
            name: " ".join(map(str, entry[name])) for name in ("twist", "content") if isinstance(entry.get(name), list)
        }
        ends = dict(zip(("left_field", "right_field"), entry["fields"] or (None, None), strict=True))
        model = {name: entry[name] for name in ("model", "content") if name in entry and entry["model"] != "xxz"}
        for j, (root, p) in enumerate(zip(entry["roots"] or [["", ""]], entry["momenta"] or [["", ""]], strict=True)):
            level = {"level": [*entry["root_levels"], ""][j]} if "root_levels" in entry else {}
            row = {"state": state, "re": root[0], "im": root[1], **{name: entry[name] for name in first}, **size}
            rows.append(
                row | {"re_p": p[0], "im_p": p[1], **{name: entry[name] for name in last}, **ends, **model, **level}
            )
    return csv_text(
        list(rows[0] if rows else ("state", "re", "im")), (list(row.values()) for row in rows), data["format"]
    )


def save(data: dict[str, Any], path: PathLike) -> None:
    """Write one of these objects as JSON, or as CSV if the name says so."""
    if str(path).lower().endswith(".csv"):
        write_text(path, solutions_csv(data))
    else:
        write_json(path, data)
