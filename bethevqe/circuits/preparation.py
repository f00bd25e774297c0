"""TEMPORARY ALIAS: this whole file. Its names have moved."""

from bethevqe.circuits.assembly import assemble, line, program_circuit  # noqa: F401  # TEMPORARY ALIAS
from bethevqe.circuits.gray import gray_circuit  # noqa: F401  # TEMPORARY ALIAS
from bethevqe.circuits.methods import Source, preparation_circuit  # noqa: F401  # TEMPORARY ALIAS
from bethevqe.circuits.reading import (  # noqa: F401  # TEMPORARY ALIAS
    as_circuit,
    chain_qudits,
    gray_run,
    is_gray,
    sector_of_digits,
    split_start,
)
from bethevqe.circuits.sequential import sequential_circuit  # noqa: F401  # TEMPORARY ALIAS
