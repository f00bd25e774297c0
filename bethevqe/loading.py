"""Open any file that a `save` method or `--out` wrote."""

import zipfile
from typing import Any

from bethevqe.errors import InputError
from bethevqe.io.files import read_document, reading
from bethevqe.io.results import null_fields
from bethevqe.io.text import PathLike, as_path
from bethevqe.solver.level_list import Levels
from bethevqe.solver.solution import Solution
from bethevqe.solver.solution_lists import Spectrum
from bethevqe.solver.xxz.branch import Branch
from bethevqe.variational.result import result_from_dict

# A null in one of these would be read as its default, such as spin 1/2, and put the result on the wrong chain.
_CHAIN_FIELDS = ("spin", "delta", "twist")


def _rebuilt(data: dict[str, Any], path: PathLike) -> Any:
    """Return the result that a JSON object holds."""
    for result in (Solution, Spectrum, Branch, Levels):
        if data["kind"] == result.file_kind:
            return result.from_dict(data)
    if data["kind"] == "observables":
        from bethevqe.observables.measured import observables_from_dict

        return observables_from_dict(data)
    if data["kind"] == "dynamics":
        from bethevqe.structure_factor.lines import dynamics_from_dict

        return dynamics_from_dict(data)
    if data["kind"] in ("vqe", "search"):
        return result_from_dict(data)
    if data["kind"] == "energy":
        from bethevqe.execution.executor import Estimate

        return Estimate.from_dict(data)
    raise InputError(f"{path} holds a {data['kind']!r}, which `load` does not open")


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
            if data["result"] is None:
                raise InputError(f"{path} records a run that failed: {data['error']}")
            data = data["result"]
        empty = [name for name in _CHAIN_FIELDS if name in data and data[name] is None]
        if not empty:
            result = _rebuilt(data, path)
            empty = list(null_fields(result))
    if empty:
        raise InputError(f"{path} is damaged: its field `{empty[0]}` is null")
    return result
