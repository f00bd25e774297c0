"""A user's own state, in the forms that other programs give it: full and sector vectors, files, tensor networks."""

import math
import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np

from bethevqe.errors import InputError, wrong_type
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.spin import SpinLike
from bethevqe.io.files import reading
from bethevqe.io.text import PathLike, as_path, read_text
from bethevqe.io.vectors import ARRAY_SUFFIXES, SEVERAL_STATES, read_array, vector_in_text
from bethevqe.runtime.memory import count_text, require_memory
from bethevqe.states.base import SectorState
from bethevqe.states.bethe import either_form
from bethevqe.states.mps.matrix_product import read_matrix_product
from bethevqe.states.mps.networks import BYTES_PER_ENTRY, is_of_class, is_tensor_network, network_arrays
from bethevqe.states.reading.files import naming_the_file, read_state
from bethevqe.states.reading.parts import Part, content_parts, only_part, product_parts, vector_parts
from bethevqe.states.state import State

_FORMS = "amplitudes, a file, or a state of ours, of Qiskit, QuTiP, TeNPy or quimb"

# Whatever a user passes as a state. The classes of other libraries are told by their names and attributes.
Given = Any


def _sector_of(source: Given) -> Sector | None:
    """Return the sector of a state, a solution or a VQE result of ours, and None for anything else."""
    sector = getattr(source, "sector", None)
    return sector if isinstance(sector, Sector) else None


def _is_path_object(source: Given) -> bool:
    return hasattr(source, "__fspath__")


# Vectors, of NumPy and of other libraries.


def _is_vector(source: Given) -> bool:
    if isinstance(source, np.ndarray | list | tuple) or hasattr(source, "toarray"):
        return True
    return is_of_class(source, "Statevector") or is_of_class(source, "Qobj")


def _unwrapped(source: Given) -> Given:
    """Return the numbers of another library's vector, with site 1 as the highest digit of their index."""
    if is_of_class(source, "Statevector"):  # Qiskit's qubit 0 is the lowest digit
        return source.reverse_qargs().data
    if is_of_class(source, "Qobj"):
        if not (source.isket or source.isbra):
            raise InputError(f"the QuTiP object is of the type {source.type!r}; give a ket")
        return source.full() if source.isket else source.dag().full()
    if hasattr(source, "toarray"):  # SciPy's sparse arrays
        require_memory(BYTES_PER_ENTRY * math.prod(source.shape), "the sparse array as a dense one")
        return source.toarray()
    return source


def as_amplitudes(source: Given) -> np.ndarray:
    """Return complex amplitudes, the largest of modulus 1. A row or a column becomes a plain vector."""
    numbers = _unwrapped(source)
    try:
        amplitudes = np.array(numbers, dtype=complex)
    except (TypeError, ValueError):
        raise wrong_type("the state", source, _FORMS) from None
    if not amplitudes.ndim:
        raise wrong_type("the state", source, _FORMS)
    if not (np.isfinite(amplitudes).all() and amplitudes.any()):
        raise InputError("the amplitudes must be finite numbers, and not all zero")
    return np.atleast_1d(amplitudes.squeeze()) / np.abs(amplitudes).max()


def _not_one_state(amplitudes: np.ndarray) -> InputError:
    return InputError(f"an array of the shape {amplitudes.shape} is not one state of this chain. {SEVERAL_STATES}")


# Files.


def _holds_our_state(path: PathLike) -> bool:
    with zipfile.ZipFile(path) as archive:
        return not {"digits.npy", "A0.npy"}.isdisjoint(archive.namelist())


def _bare_amplitudes(path: PathLike) -> np.ndarray | None:
    """Return the amplitudes of a file that names no ditstrings; None for one that does."""
    if zipfile.is_zipfile(path):
        return None if _holds_our_state(path) else as_amplitudes(read_array(path))
    if as_path(path).suffix.lower() in ARRAY_SUFFIXES:
        return as_amplitudes(read_array(path))
    vector = vector_in_text(read_text(path))
    return None if vector is None else as_amplitudes(vector)


def read_given(path: PathLike, sites: int | None = None, spin: SpinLike | None = None) -> SectorState | np.ndarray:
    """Return the state in any file that we read, or the bare amplitudes if the file names no basis."""
    try:
        with reading("it"):
            amplitudes = _bare_amplitudes(as_path(path))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (InputError, zipfile.BadZipFile) as error:
        raise naming_the_file(error, path) from None
    if amplitudes is not None:
        return amplitudes
    product = read_matrix_product(path) if zipfile.is_zipfile(path) else None
    return product or read_state(path, sites=sites, spin=spin)


# The parts of any form, in the sectors of a chain.


def sites_of(amplitudes: np.ndarray, dimension: int) -> int:
    """Return the n of a full vector, or of an array with an axis for each site."""
    if amplitudes.ndim > 1 and set(amplitudes.shape) != {dimension}:
        raise _not_one_state(amplitudes)
    sites = round(math.log(amplitudes.size, dimension))
    if dimension**sites != amplitudes.size:
        raise InputError(
            f"{amplitudes.size:,} amplitudes are no power of {dimension}, the states of a site. Set the spin (-s), or "
            "for the amplitudes of one sector give its sites (-n) and magnons (-k)"
        )
    return sites


def network_parts(source: Given, *, heaviest_only: bool = False) -> list[Part]:
    """Split a TeNPy or quimb state by S^z. With `heaviest_only`, the later parts may be left out."""
    arrays = network_arrays(source)
    if isinstance(arrays, list):
        return product_parts(arrays, heaviest_only=heaviest_only)
    return vector_parts(as_amplitudes(arrays).ravel(), arrays.ndim, len(arrays))


def _amplitude_parts(amplitudes: np.ndarray, sector: Sector) -> list[Part]:
    full = sector.levels**sector.sites
    if amplitudes.shape == (sector.dimension,):
        return [Part(1.0, State(sector, amplitudes))]
    if amplitudes.size == full:
        return vector_parts(amplitudes.ravel(), sector.sites, sector.levels)
    if amplitudes.ndim > 1:
        raise _not_one_state(amplitudes)
    raise InputError(
        f"{amplitudes.size:,} amplitudes are neither the {count_text(full)} of the whole chain nor the "
        f"{count_text(sector.dimension)} of {sector.description}; set the sites, spin and magnons (-n, -s, -k)"
    )


def loaded(source: Given, sector: Sector) -> Given:
    """Return a file's contents, and a vector of any library as bare amplitudes. A state stays as it is."""
    if isinstance(source, str) or _is_path_object(source):
        return read_given(source, sector.sites, sector.spin)
    if _sector_of(source) is not None:
        return either_form(source)
    return source if is_tensor_network(source) else as_amplitudes(source)


def given_parts(source: Given, sector: Sector) -> list[Part]:
    """Split any form of a state on the sites of a sector by S^z. Only a vector of D amplitudes must lie in that one."""
    source = loaded(source, sector)
    if isinstance(source, np.ndarray):
        return _amplitude_parts(source, sector)
    parts = network_parts(source) if is_tensor_network(source) else [Part(1.0, source)]
    own = parts[0].state.sector
    if (own.sites, own.spin) != (sector.sites, sector.spin):
        raise InputError(
            f"the state has {own.sites} sites of spin {own.spin}, and the chain {sector.sites} of spin {sector.spin}"
        )
    return parts


def given_state(source: Given, sector: Sector) -> SectorState:
    """Return any form of a state that has one S^z, on the sites of a sector."""
    return only_part(given_parts(source, sector))


def sector_amplitudes(source: Given, sector: Sector) -> Given:
    """Return the D amplitudes of any form of a state that lies in this sector."""
    if isinstance(source, Sequence) and not isinstance(source, str) and np.shape(source) == (sector.dimension,):
        return source
    state = given_state(source, sector)
    wants_one_content = sector != sector.enclosing
    if wants_one_content and state.sector == sector.enclosing:
        state = only_part(content_parts(Part(1.0, state)))
    if state.sector != sector:
        raise InputError(f"the state lies in {state.sector.description}, not in {sector.description}")
    return state.to_state().amplitudes


# The two states of an overlap or a matrix element.


def _read_alone(source: Given, name: str, texts: bool) -> Given:
    """Return a file's or a tensor network's state as one of ours, and a vector as amplitudes. Ours stay as they are."""
    is_file_name = isinstance(source, str) and bool(as_path(source).suffix)
    if is_file_name or _is_path_object(source):
        return read_given(source)
    if is_tensor_network(source):
        return only_part(network_parts(source, heaviest_only=True))
    if _is_vector(source):
        return as_amplitudes(source)
    if (texts and isinstance(source, str)) or _sector_of(source) is not None:
        return source
    raise wrong_type(name, source, "a solution, a VQE result, a state or a vector")


def _placed_beside(source: Given, other: Given, lower: int, name: str) -> Given:
    """Return a bare vector as a state on the sites of another, which is lowered so often."""
    if not isinstance(source, np.ndarray):
        return source
    sector = _sector_of(other)
    if sector is None:
        raise InputError(f"{name} is a bare vector, so the other must name the chain: make one a bv.State(sector, ...)")
    try:
        if lower:
            sector = Sector(sector.sites, sector.magnons + lower, sector.spin)
        return given_state(source, sector)
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None


def bra_and_ket(bra: Given, ket: Given, lower: tuple[int, int] = (0, 0), *, texts: bool = False) -> tuple[Given, Given]:
    """Return two states in any form as ours. With `texts`, a string of digits stays as it is."""
    bra_lower, ket_lower = lower
    bra = _read_alone(bra, "the bra", texts)
    ket = _read_alone(ket, "the ket", texts)
    bra = _placed_beside(bra, ket, ket_lower, "the bra")
    ket = _placed_beside(ket, bra, bra_lower, "the ket")
    return bra, ket
