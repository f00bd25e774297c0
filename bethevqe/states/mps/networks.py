"""The states of TeNPy and quimb as plain arrays (left bond, digit, right bond). Neither library is imported."""

import math
from typing import Any

import numpy as np

from bethevqe.errors import InputError
from bethevqe.runtime.memory import require_memory

# Objects of the two libraries, which need not be installed.
TenpyState = Any  # a tenpy.networks.mps.MPS
TenpySite = Any
QuimbState = Any  # a quimb.tensor.MatrixProductState

_ROUNDING = 1e-14  # Schmidt values below this are dropped where TeNPy's grouped sites are split
BYTES_PER_ENTRY = 64  # of another library's array, with the copies that reading it makes: four complex doubles


def is_of_class(source: object, name: str) -> bool:
    """Tell an object's class by its name, so that its library need not be imported."""
    return any(kind.__name__ == name for kind in type(source).__mro__)


def is_tensor_network(source: object) -> bool:
    """Tell whether this is a state of TeNPy or quimb."""
    return is_of_class(source, "MPS") or is_of_class(source, "MatrixProductState")


def bond_dimensions(state: TenpyState | QuimbState) -> list[int]:
    """Return the sizes of the bonds between neighbours, without reading any array. Other networks give none."""
    if hasattr(state, "get_B"):  # TeNPy's
        return [state.get_B(j, None).get_leg("vR").ind_len for j in range(state.L - 1)]
    if state.num_tensors != state.L:
        return []
    return [state[j].bonds_size(state[j + 1]) for j in range(state.L - 1)]


def _ungrouped(state: TenpyState) -> TenpyState:
    """Return a TeNPy state with one spin on each site. The user's own stays as it is."""
    while all(hasattr(site, "n_sites") for site in state.sites):
        state = state.copy()
        if None in state.form:
            state.canonical_form()
        state.group_split({"chi_max": None, "svd_min": _ROUNDING})
    return state


def _digit_order(site: TenpySite) -> np.ndarray:
    """Return a TeNPy site's states from spin up to spin down; without a spin, as they were before it sorted them."""
    if "Sz" in site.opnames:
        return np.argsort(-site.Sz.to_ndarray().diagonal().real)
    return np.argsort(site.perm)


def _tenpy_arrays(state: TenpyState) -> list[np.ndarray]:
    if state.bc != "finite":
        raise InputError(f"the TeNPy state must be finite, not {state.bc}; compute it with bc_MPS='finite'")
    if state.get_B(0, None).rank != 3:
        raise InputError("the TeNPy state has two physical legs on a site, as a purification has; give a pure state")
    state = _ungrouped(state)
    # Where TeNPy promises no canonical form, the state is the product of the tensors as they are stored.
    form = None if None in state.form else "B"
    arrays = []
    for j, site in enumerate(state.sites):
        array = state.get_B(j, form).transpose(["vL", "p", "vR"]).to_ndarray()
        arrays.append(array[:, _digit_order(site)])
    return arrays


def _quimb_chain(state: QuimbState) -> list[np.ndarray] | None:
    """Return an array for each site, with the gates that quimb has not yet applied. A ring's end bonds are its last.

    It is None for a network that is no chain, as after a gate on two sites.
    """
    groups = [state.select(state.site_tag(j)) for j in range(state.L)]
    if sum(group.num_tensors for group in groups) != state.num_tensors:
        return None
    tensors = [group.contract(all, preserve_tensor=True) for group in groups]
    bonds = [sorted(set(tensors[j - 1].inds) & set(tensors[j].inds)) for j in range(state.L)]
    if state.L == 2:  # both neighbours are one site
        bonds[0] = []
    arrays = []
    for j, tensor in enumerate(tensors):
        legs = (bonds[j], [state.site_ind(j)], bonds[(j + 1) % state.L])
        indices = [index for leg in legs for index in leg]
        if set(indices) != set(tensor.inds):
            return None
        shape = [math.prod(map(tensor.ind_size, leg)) for leg in legs]
        arrays.append(np.asarray(tensor.transpose(*indices).data).reshape(shape))
    return arrays


def opened_ring(arrays: list[np.ndarray]) -> list[np.ndarray]:
    """Write tr(A_1 ... A_n) as an open product, whose bonds carry the traced index along."""
    traced = len(arrays[0])
    if traced == 1:
        return arrays
    entries = traced**2 * sum(array.size for array in arrays)
    require_memory(BYTES_PER_ENTRY * entries, "the cyclic matrix product, cut open,")
    identity = np.eye(traced)
    carrying = [np.kron(identity[:, None, :], array) for array in arrays]
    end = identity.ravel()
    carrying[0] = np.tensordot(end, carrying[0], 1)[None]
    carrying[-1] = np.tensordot(carrying[-1], end, 1)[..., None]
    return carrying


def _quimb_amplitudes(state: QuimbState) -> np.ndarray:
    shape = [state.ind_size(state.site_ind(j)) for j in range(state.L)]
    what = "the quimb state, which is no chain of tensors, as a full vector"
    require_memory(BYTES_PER_ENTRY * math.prod(shape), what, "Apply its gates with contract='swap+split'")
    return np.asarray(state.to_dense()).reshape(shape)


def network_arrays(state: TenpyState | QuimbState) -> list[np.ndarray] | np.ndarray:
    """Return the arrays of an open matrix product. A network that is none gives its amplitudes, an axis a site."""
    if hasattr(state, "get_B"):  # TeNPy's
        arrays = _tenpy_arrays(state)
    else:
        ring = _quimb_chain(state)
        if ring is None:
            return _quimb_amplitudes(state)
        arrays = opened_ring(ring)
    dimensions = sorted({array.shape[1] for array in arrays})
    if len(dimensions) > 1:
        raise InputError(f"the sites of the state differ: they have {dimensions} levels. Give one spin on each site")
    return arrays
