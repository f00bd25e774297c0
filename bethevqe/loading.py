"""Open any file that a `save` method or `--out` wrote."""

import zipfile
from typing import Any

from bethevqe.errors import InputError
from bethevqe.io.files import read_document, reading
from bethevqe.io.text import PathLike, as_path
from bethevqe.models.registry import chain_of
from bethevqe.solver.branch import Branch
from bethevqe.solver.level_list import levels_from_dict
from bethevqe.solver.storage import solution_from_fields, solutions_from_dict
from bethevqe.variational.result import result_from_dict


def load(path: PathLike) -> Any:
    """Return the result in a JSON file, or the state in an .npz.

    A file from a study's folder `runs` gives its result.
    """
    if zipfile.is_zipfile(as_path(path)):
        from bethevqe.states.files import read_state
        from bethevqe.states.matrix_product import read_matrix_product

        return read_matrix_product(path) or read_state(path)
    data = read_document(path)
    with reading(path):
        if data["kind"] == "run":
            if data["result"] is None:
                raise InputError(f"{path} records a run that failed: {data['error']}")
            data = data["result"]
        if data["kind"] in ("solution", "spectrum"):
            return solutions_from_dict(data)
        if data["kind"] == "branch":
            solutions = tuple(solution_from_fields(chain_of(data | entry), entry) for entry in data["solutions"])
            return Branch(solutions, data["parameter"], data["complete"])
        if data["kind"] == "levels":
            return levels_from_dict(data)
        if data["kind"] == "observables":
            from bethevqe.states.observables import observables_from_dict

            return observables_from_dict(data)
        if data["kind"] == "dynamics":
            from bethevqe.response.lines import dynamics_from_dict

            return dynamics_from_dict(data)
        if data["kind"] in ("vqe", "search"):
            return result_from_dict(data)
        if data["kind"] == "energy":
            from bethevqe.measurement.executor import Estimate

            return Estimate.from_dict(data)
    raise InputError(f"{path} holds a {data['kind']!r}, which `load` does not open")
