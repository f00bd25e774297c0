"""TEMPORARY ALIAS: the whole file."""

from typing import Any

from bethevqe.states import choice
from bethevqe.states.bethe import either_form, matrix_product  # noqa: F401
from bethevqe.states.request import BetheRequest, require_product  # noqa: F401

from_roots = BetheRequest.product
suited_form: Any = BetheRequest.build


def is_long(chain: Any, sector: Any, lower: int = 0) -> bool:
    return choice._is_long(choice.Subject.bethe(chain, sector, lower))
