"""The states of TeNPy and quimb as plain arrays (left bond, digit, right bond). Neither library is imported."""

import math
from typing import Any

import numpy as np

from bethevqe.errors import InputError
from bethevqe.runtime.memory import require_memory

_ROUNDING = 1e-14  # Schmidt values below this are dropped where TeNPy's grouped sites are split


def is_tensor_network(source: Any) -> bool:
    """Tell whether this is a state of TeNPy or quimb."""
    return any(kind.__name__ in ("MPS", "MatrixProductState") for kind in type(source).__mro__)


def _ungrouped(state: Any) -> Any:
    """Return a TeNPy state with one spin on each site. The user's own stays as it is."""
    while all(hasattr(site, "n_sites") for site in state.sites):
        state = state.copy()
        if None in state.form:
            state.canonical_form()
        state.group_split({"chi_max": None, "svd_min": _ROUNDING})
    return state


def _digit_order(site: Any) -> np.ndarray:
    """Return a TeNPy site's states from spin up to spin down; without a spin, as they were before it sorted them."""
    if "Sz" in site.opnames:
        return np.argsort(-site.Sz.to_ndarray().diagonal().real)
    return np.argsort(site.perm)


def _tenpy_arrays(state: Any) -> list[np.ndarray]:
    if state.bc != "finite":
        raise InputError(f"the TeNPy state must be finite, not {state.bc}")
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


def _quimb_chain(state: Any) -> list[np.ndarray] | None:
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


def _opened_ring(arrays: list[np.ndarray]) -> list[np.ndarray]:
    """Write tr(A_1 ... A_n) as an open product, whose bonds carry the traced index along."""
    traced = len(arrays[0])
    if traced == 1:
        return arrays
    require_memory(64 * traced**2 * sum(array.size for array in arrays), "the cyclic matrix product, cut open,")
    identity = np.eye(traced)
    carrying = [np.kron(identity[:, None, :], array) for array in arrays]
    end = identity.ravel()
    carrying[0] = np.tensordot(end, carrying[0], 1)[None]
    carrying[-1] = np.tensordot(carrying[-1], end, 1)[..., None]
    return carrying


def _quimb_amplitudes(state: Any) -> np.ndarray:
    shape = [state.ind_size(state.site_ind(j)) for j in range(state.L)]
    advice = "Apply its gates with contract='swap+split'"
    require_memory(64 * math.prod(shape), "the quimb state, which is no chain of tensors, as a full vector", advice)
    return np.asarray(state.to_dense()).reshape(shape)


def network_arrays(state: Any) -> list[np.ndarray] | np.ndarray:
    """Return the arrays of an open matrix product, or if the network is none, its amplitudes with an axis a site."""
    if hasattr(state, "get_B"):
        arrays = _tenpy_arrays(state)
    elif (chain := _quimb_chain(state)) is not None:
        arrays = _opened_ring(chain)
    else:
        return _quimb_amplitudes(state)
    if len(sizes := sorted({array.shape[1] for array in arrays})) > 1:
        raise InputError(f"the sites of the state differ: they have {sizes} levels. Give one spin on each site")
    return arrays
