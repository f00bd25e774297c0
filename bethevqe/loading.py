"""Open any file that a `save` method or `--out` wrote."""

import pkgutil
import zipfile
from typing import Any

from bethevqe.errors import InputError
from bethevqe.io.files import read_document, reading
from bethevqe.io.results import Json, Result, null_fields
from bethevqe.io.text import PathLike, as_path

# The class of each `file_kind`, as "module:Class". Only the one that a file holds is imported.
RESULT_CLASSES = {
    "solution": "bethevqe.solver.solution:Solution",
    "spectrum": "bethevqe.solver.solution_lists:Spectrum",
    "levels": "bethevqe.solver.level_list:Levels",
    "branch": "bethevqe.solver.xxz.branch:Branch",
    "thermo": "bethevqe.thermodynamics.result:Thermodynamics",
    "observables": "bethevqe.observables.result:Observables",
    "dynamics": "bethevqe.structure_factor.lines:Dynamics",
    "identify": "bethevqe.identification.result:Identification",
    "energy": "bethevqe.execution.result:Estimate",
    "prepared_state": "bethevqe.execution.prepared_state:PreparedState",
    "vqe": "bethevqe.variational.result:VQEResult",
    "search": "bethevqe.variational.search_result:SearchResult",
}

# A null in one of these would be read as its default, such as spin 1/2, and put the result on the wrong chain.
_CHAIN_FIELDS = ("spin", "delta", "twist")


def load(path: PathLike) -> Any:
    """Open a result or a state that a `save` method or a command's `--out` wrote.

    Args:
        path: A JSON file of a result, or an .npz file of a state. A file in a study's folder `runs` gives that run's
            result. CSV tables are not read back.

    Returns:
        An object of the class that was saved, such as a `Solution`, a `VQEResult`, a `State` or a `MatrixProduct`.

    Raises:
        InputError: If the file is missing, damaged or not ours, or records a run that failed.

    Example:
        >>> import bethevqe as bv
        >>> ground = bv.solve(bv.XXX(4))
        >>> ground.save("ground.json")
        >>> bv.load("ground.json") == ground
        True
    """
    if zipfile.is_zipfile(as_path(path)):
        from bethevqe.states.mps.matrix_product import read_matrix_product
        from bethevqe.states.reading.files import read_state

        return read_matrix_product(path) or read_state(path)

    data = read_document(path)
    with reading(path):
        if data["kind"] == "run":
            data = _result_of_run(data, path)
        return _rebuilt(data, path)


def _result_of_run(record: Json, path: PathLike) -> Json:
    """Return the result that a study has stored for one of its runs."""
    if record["result"] is None:
        raise InputError(f"{path} records a run that failed: {record['error']}")
    return record["result"]


def _rebuilt(data: Json, path: PathLike) -> Result:
    """Return the result that a JSON object holds."""
    if data["kind"] not in RESULT_CLASSES:
        raise InputError(f"{path} holds a {data['kind']!r}, which `load` does not open")
    result_class: type[Result] = pkgutil.resolve_name(RESULT_CLASSES[data["kind"]])

    _refuse_nulls([name for name in _CHAIN_FIELDS if name in data and data[name] is None], path)
    result = result_class.from_dict(data)
    _refuse_nulls(list(null_fields(result)), path)
    return result


def _refuse_nulls(names: list[str], path: PathLike) -> None:
    if names:
        raise InputError(f"{path} is damaged: its field `{names[0]}` is null")
