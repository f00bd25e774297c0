"""A user's own state, in the forms that other programs give it: full and sector vectors, files, TeNPy and quimb."""

import math
import zipfile
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from bethevqe.chain.contents import ContentSector
from bethevqe.chain.sector import Sector, dense_index
from bethevqe.errors import InputError, wrong_type
from bethevqe.io.files import parse_array
from bethevqe.io.text import as_path
from bethevqe.runtime.memory import count_text, require_memory
from bethevqe.states.bethe_product import either_form
from bethevqe.states.files import read_state
from bethevqe.states.matrix_product import MatrixProduct, read_matrix_product
from bethevqe.states.mps import compressed, right_orthonormal
from bethevqe.states.state import State

OUTSIDE = 1e-3  # of the weight, which may lie in other sectors


class SeveralSectors(InputError):
    """The state has no definite S^z."""


def is_tensor_network(source: Any) -> bool:
    """Tell whether this is a state of TeNPy or quimb, without importing either."""
    return any(kind.__name__ in ("MPS", "MatrixProductState") for kind in type(source).__mro__)


def _tenpy_arrays(state: Any) -> list[np.ndarray]:
    if state.bc != "finite":
        raise InputError(f"the TeNPy state must be finite, not {state.bc}")
    arrays = []
    for j, site in enumerate(state.sites):
        array = state.get_B(j, "B").transpose(["vL", "p", "vR"]).to_ndarray()
        by_spin = np.argsort(-site.Sz.to_ndarray().diagonal().real) if "Sz" in site.opnames else np.argsort(site.perm)
        arrays.append(array[:, by_spin])
    return arrays


def _quimb_arrays(state: Any) -> list[np.ndarray]:
    if state.cyclic:
        raise InputError("the quimb state must be an open matrix product, also for a ring: build it with cyclic=False")
    arrays, last = [], state.L - 1
    for j in range(state.L):
        left, right = [state.bond(j - 1, j)] if j else [], [state.bond(j, j + 1)] if j < last else []
        array = np.asarray(state[j].transpose(*left, state.site_ind(j), *right).data)
        arrays.append(array[None] if j == 0 else array[..., None] if j == last else array)
    return arrays


def _left_orthonormal(arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    result, carried = [], np.ones((1, 1))
    for array in arrays:
        joined = np.tensordot(carried, array, 1)
        isometry, carried = np.linalg.qr(joined.reshape(-1, joined.shape[2]))
        result.append(isometry.reshape(*joined.shape[:2], -1))
        if not 0 < (size := np.linalg.norm(carried)) < np.inf:
            raise InputError("the matrix product vanishes, or holds a NaN or an infinity")
        carried = carried / size
    return [*result[:-1], result[-1] * carried[0, 0]]


def _densities(arrays: Sequence[np.ndarray]) -> list[dict[int, np.ndarray]]:
    """Return, left of each site, the bond's density matrix for each number of magnons to come."""
    result = [{0: np.ones((1, 1))}]
    for array in arrays[::-1]:
        before: dict[int, np.ndarray] = {}
        for r, density in result[-1].items():
            for m in range(array.shape[1]):
                before[r + m] = before.get(r + m, 0) + array[:, m] @ density @ array[:, m].conj().T
        result.append({r: density for r, density in before.items() if density.trace().real > 1e-24})
    return result[::-1]


def _require_one_sector(weight: float, sector: Sector) -> None:
    if weight < 1 - OUTSIDE:
        raise SeveralSectors(
            f"the state lies in several sectors: {sector.description} holds {weight:.4g} of its weight"
        )


def from_tensor_network(source: Any) -> MatrixProduct:
    """Return a state of TeNPy or quimb, projected on the sector that holds it."""
    arrays = _left_orthonormal(_tenpy_arrays(source) if hasattr(source, "get_B") else _quimb_arrays(source))
    densities, levels = _densities(arrays), arrays[0].shape[1]
    magnons = max(densities[0], key=lambda r: densities[0][r].real.item())
    sector = Sector(len(arrays), magnons, Fraction(levels - 1, 2))
    _require_one_sector(densities[0][magnons].real.item(), sector)
    sites, rests = [], {magnons}
    for array, after in zip(arrays, densities[1:], strict=True):
        sites.append({(r, m): array[:, m] + 0j for r in rests for m in range(levels) if r - m in after})
        rests = {r - m for r, m in sites[-1]}
    return MatrixProduct(sector, compressed(right_orthonormal(sites, np.linalg.qr)))


def as_vector(source: Any) -> np.ndarray:
    """Return amplitudes as one row of complex numbers."""
    try:
        vector = np.array(source, dtype=complex)
    except (TypeError, ValueError):
        raise wrong_type("the state", source, "amplitudes, a file, or a state of ours, TeNPy's or quimb's") from None
    if not vector.ndim:
        raise wrong_type("the state", source, "amplitudes, a file, or a state of ours, TeNPy's or quimb's")
    if not (np.isfinite(vector).all() and vector.any()):
        raise InputError("the amplitudes must be finite numbers, and not all zero")
    return vector.ravel() / np.abs(vector).max()


def from_full_vector(vector: np.ndarray, sites: int, levels: int) -> State:
    """Return the state of all d^n amplitudes, in the order of `numpy.kron`, projected on the sector that holds it."""
    sums = np.zeros(1, dtype=np.int16)
    for _ in range(sites):
        sums = np.add.outer(sums, np.arange(levels, dtype=np.int16)).ravel()
    weights = np.bincount(sums, np.abs(vector) ** 2)
    sector = Sector(sites, int(weights.argmax()), Fraction(levels - 1, 2))
    _require_one_sector(weights.max() / weights.sum(), sector)
    return State(sector, vector[dense_index(sector)])


def of_one_content(state: State) -> State:
    """Return a state in the sector of SU(N) that holds it."""
    digits = state.sector.digits()
    sector = ContentSector(np.bincount(digits[np.abs(state.amplitudes).argmax()], minlength=state.sector.levels))
    own = state.amplitudes[sector.holds(digits)]
    _require_one_sector(float(np.vdot(own, own).real), sector)
    return State(sector, own)


def read_given(path: Any, sites: int | None = None, spin: Any = None) -> State | MatrixProduct | np.ndarray:
    """Return the state in any file that we read, or the amplitudes in a .npy."""
    if as_path(path).suffix.lower() != ".npy":
        product = read_matrix_product(path) if zipfile.is_zipfile(path) else None
        return product or read_state(path, sites=sites, spin=spin)
    try:
        require_memory(8 * as_path(path).stat().st_size, "its amplitudes")
        return as_vector(parse_array(as_path(path).read_bytes()))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def sites_of(vector: np.ndarray, levels: int) -> int:
    """Return the n of a full vector."""
    if levels ** (sites := round(math.log(len(vector), levels))) != len(vector):
        raise InputError(
            f"{len(vector):,} amplitudes are no power of {levels}, the states of a site. Set the spin (-s), or for the "
            "amplitudes of one sector give its sites (-n) and magnons (-k)"
        )
    return sites


def given_state(source: Any, sector: Sector) -> State | MatrixProduct:
    """Return any form of a state on the sites of a sector. Only a vector of D amplitudes must lie in that one."""
    if isinstance(source, str) or hasattr(source, "__fspath__"):
        source = read_given(source, sector.sites, sector.spin)
    if isinstance(getattr(source, "sector", None), Sector):
        source = either_form(source)
    state = from_tensor_network(source) if is_tensor_network(source) else source
    if not isinstance(state, State | MatrixProduct):
        vector = as_vector(source)
        if len(vector) == sector.dimension:
            return State(sector, vector)
        if len(vector) != (full := sector.levels**sector.sites):
            raise InputError(
                f"{len(vector):,} amplitudes are neither the {count_text(full)} of the whole chain nor the "
                f"{count_text(sector.dimension)} of {sector.description}; set the sites, spin and magnons (-n, -s, -k)"
            )
        state = from_full_vector(vector, sector.sites, sector.levels)
    if (state.sector.sites, state.sector.spin) != (sector.sites, sector.spin):
        raise InputError(
            f"the state has {state.sector.sites} sites of spin {state.sector.spin}, "
            f"and the chain {sector.sites} of spin {sector.spin}"
        )
    return state


def sector_amplitudes(source: Any, sector: Sector) -> Any:
    """Return the D amplitudes of any form of a state that lies in this sector."""
    if isinstance(source, Sequence) and not isinstance(source, str) and np.shape(source) == (sector.dimension,):
        return source
    state = given_state(source, sector)
    state = state.to_state() if isinstance(state, MatrixProduct) else state
    if state.sector == sector.enclosing != sector:
        state = of_one_content(state)
    if state.sector != sector:
        raise InputError(f"the state lies in {state.sector.description}, not in {sector.description}")
    return state.amplitudes


def _opened(source: Any, name: str, texts: bool) -> Any:
    """Return a file's or a tensor network's state as one of ours, and a sequence as a vector. Ours stay as they are."""
    if hasattr(source, "__fspath__") or (isinstance(source, str) and as_path(source).suffix):
        return read_given(source)
    if is_tensor_network(source):
        return from_tensor_network(source)
    if isinstance(source, np.ndarray | list | tuple):
        return as_vector(source)
    if (texts and isinstance(source, str)) or isinstance(getattr(source, "sector", None), Sector):
        return source
    raise wrong_type(name, source, "a solution, a VQE result, a state or a vector")


def _beside(source: Any, other: Any, lower: int, name: str) -> Any:
    """Return a bare vector as a state on the sites of another, which is lowered so often."""
    if not isinstance(source, np.ndarray):
        return source
    if not isinstance(sector := getattr(other, "sector", None), Sector):
        raise InputError(f"{name} is a bare vector, so the other must name the chain: make one a bv.State(sector, ...)")
    try:
        return given_state(source, Sector(sector.sites, sector.magnons + lower, sector.spin) if lower else sector)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def bra_and_ket(bra: Any, ket: Any, lower: tuple[int, int] = (0, 0), *, texts: bool = False) -> tuple[Any, Any]:
    """Return two states in any form as ours. With `texts`, a string of digits stays as it is."""
    bra, ket = _opened(bra, "the bra", texts), _opened(ket, "the ket", texts)
    bra = _beside(bra, ket, lower[1], "the bra")
    return bra, _beside(ket, bra, lower[0], "the ket")
