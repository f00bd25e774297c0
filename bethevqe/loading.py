"""Open any file that a `save` method or `--out` wrote."""

import dataclasses
import zipfile
from collections.abc import Iterator
from typing import Any, get_args

import numpy as np

from bethevqe.errors import InputError
from bethevqe.io.files import read_document, reading
from bethevqe.io.text import PathLike, as_path
from bethevqe.models.registry import chain_of
from bethevqe.solver.level_list import levels_from_dict
from bethevqe.solver.storage import solution_from_fields, solutions_from_dict
from bethevqe.solver.xxz.branch import Branch
from bethevqe.variational.result import result_from_dict

# A null in one of these would be read as its default, such as spin 1/2, and put the result on the wrong chain.
_CHAIN_FIELDS = ("spin", "delta", "twist")


def _rebuilt(data: dict[str, Any], path: PathLike) -> Any:
    """Return the result that a JSON object holds."""
    if data["kind"] in ("solution", "spectrum"):
        return solutions_from_dict(data)
    if data["kind"] == "branch":
        solutions = tuple(solution_from_fields(chain_of(data | entry), entry) for entry in data["solutions"])
        return Branch(solutions, data["parameter"], data["complete"])
    if data["kind"] == "levels":
        return levels_from_dict(data)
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


def _empty_fields(part: Any) -> Iterator[str]:
    """Yield the names of the fields, in a result and in its parts, that are None although their type forbids it."""
    if isinstance(part, tuple) and part and dataclasses.is_dataclass(part[0]):
        for member in part:
            yield from _empty_fields(member)
    elif dataclasses.is_dataclass(part):
        for field in dataclasses.fields(part):
            value = getattr(part, field.name)
            was_null_table = isinstance(value, np.ndarray) and value.ndim == 0
            if was_null_table or (value is None and not _admits_none(field.type)):
                yield field.name
            else:
                yield from _empty_fields(value)


def _admits_none(annotation: Any) -> bool:
    if isinstance(annotation, str):
        return "None" in annotation
    return annotation is Any or type(None) in get_args(annotation)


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
            empty = list(_empty_fields(result))
    if empty:
        raise InputError(f"{path} is damaged: its field `{empty[0]}` is null")
    return result
