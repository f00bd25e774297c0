"""Turn the fields of a VQE's records into JSON values, and back."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from bethevqe.io.results import Json, Result

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Record = TypeVar("Record", bound="DataclassInstance")

# JSON does not tell an array from a list, so these fields are known by their names.
_COMPLEX_ARRAYS = ("roots", "start_roots", "solver_roots", "path")
_REAL_ARRAYS = ("root_stderr", "history", "angles", "start_angles")


def jsonable(value: object) -> Any:
    """Return a JSON value: arrays as lists, their complex numbers as [re, im], and NaN or infinity as None."""
    if isinstance(value, np.ndarray):
        parts = np.stack([value.real, value.imag], axis=-1) if np.iscomplexobj(value) else value
        return np.where(np.isfinite(parts), parts, None).tolist()  # type: ignore[call-overload]
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, tuple):
        return [encoded(member) if dataclasses.is_dataclass(member) else member for member in value]  # type: ignore[arg-type]
    if isinstance(value, float) and not np.isfinite(value):
        return None
    return value


def encoded(record: "DataclassInstance", without: Collection[str] = ()) -> Json:
    """Return the fields of a dataclass as JSON values."""
    names = [field.name for field in dataclasses.fields(record) if field.name not in without]
    return {name: jsonable(getattr(record, name)) for name in names}


def decoded(kind: type[Record], data: Mapping[str, Any], magnons: int, **ready: object) -> Record:
    """Rebuild a dataclass from its JSON object. The caller has rebuilt the fields that are `ready`."""
    values = dict(ready)
    for field in dataclasses.fields(kind):
        newer_than_file = field.default is None and field.name not in data
        if field.name not in ready and not newer_than_file:
            values[field.name] = _decoded_value(field, data[field.name], magnons)
    return kind(**values)


def _decoded_value(field: dataclasses.Field, value: Any, magnons: int) -> object:
    """Undo `jsonable` for one field."""
    if value is None:
        return np.nan if field.type is float else None
    if field.name in _COMPLEX_ARRAYS:
        shape = (len(value), magnons) if field.name == "path" else (magnons,)
        pairs = np.array(value, dtype=float).reshape(-1, 2)
        return pairs.view(complex).reshape(shape)
    if field.name in _REAL_ARRAYS:
        return np.array(value, dtype=float)
    return tuple(value) if isinstance(value, list) else value
