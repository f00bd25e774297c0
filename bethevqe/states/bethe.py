"""The public ways to a Bethe state: as a vector, as a matrix product, or in the form that suits its size."""

from bethevqe.errors import InputError, wrong_type
from bethevqe.states.base import SectorState
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.reference import exact_or_truncated
from bethevqe.states.request import has_roots, read_request
from bethevqe.states.state import State


def bethe_state(source: object, roots: object = None, *, lower: int = 0, convention: str | None = None) -> State:
    """Return the Bethe state B(u_1) ... B(u_k)|0> of a solution, or of a chain and any roots.

    The state is normalised, and its last amplitude that is not negligible is real and positive. Where the product
    vanishes for a solution, as it does for a singular one, the state is its limit.

    Args:
        source: A solution, a VQE result, or a chain. A VQE result stands for its chain and the roots that it reached.
        roots: With a chain, the roots in any form that `solve` takes. They need not solve the Bethe equations.
        lower: How many times to apply the total S^-. This gives the descendants, on a chain with SU(2) symmetry.
        convention: What the given `roots` are, as in `solve`.

    Returns:
        The state. For a solution, its `energy` is that of the roots, and its `residual` |(H - E) psi| is at most 1e-9.
        For other roots, `energy` is <H>, and `residual` shows how far the state is from an eigenstate.

    Raises:
        InputError: If the state vanishes, cannot be lowered so often, or does not fit in memory.
        ConvergenceError: If a solution's state fails its check against H.

    Example:
        The ground state of four spins 1/2, over the basis 0011, 0101, 0110, 1001, 1010, 1100:

        >>> import bethevqe as bv
        >>> state = bv.bethe_state(bv.solve(bv.XXX(4)))
        >>> (state.amplitudes.real * 12**0.5).round(6).tolist()
        [1.0, -2.0, 1.0, 1.0, -2.0, 1.0]
    """
    return read_request(source, roots, lower, convention).state()


def matrix_product(
    source: object, roots: object = None, *, lower: int = 0, convention: str | None = None
) -> MatrixProduct:
    """Return a state as a matrix product.

    A Bethe state of an XXX or XXZ chain with k roots has a bond dimension of at most 2^k, before any lowering. On a
    long such chain, a state of up to ten roots is built from them without its amplitudes, in a time linear in n. Its
    global phase may then differ from that of `bethe_state`.

    With more roots, and amplitudes that do not fit in memory, the lowest solution of a sector comes from the DMRG.
    That state is truncated. Its `fidelity_error` is a bound that follows from the solver's exact energy and gap.

    Args:
        source: A `State`, a `MatrixProduct`, or what `bethe_state` takes: a solution, a VQE result or a chain.
        roots: With a chain, its roots, as in `bethe_state`.
        lower: How many times to apply the total S^- to a Bethe state.
        convention: What the given `roots` are, as in `solve`.

    Returns:
        The matrix product, with `energy` and `residual` as in `bethe_state`.

    Raises:
        InputError: If the state vanishes or does not fit in memory, or `roots` or `lower` come with a finished state.
        ConvergenceError: If a solution's state fails its check against H.

    Example:
        >>> import bethevqe as bv
        >>> two_magnons = bv.solve(bv.XXX(8), magnons=2)
        >>> bv.matrix_product(two_magnons).bond_dimensions
        [2, 4, 4, 4, 4, 4, 2]
    """
    if isinstance(source, SectorState):
        return MatrixProduct.of(either_form(source, roots, lower=lower, convention=convention))
    return MatrixProduct.of(exact_or_truncated(read_request(source, roots, lower, convention)))


def exact_product(source: object, *, lower: int = 0) -> MatrixProduct:
    """Return what `matrix_product` does, but never the DMRG's state. It is for results that have no error bar."""
    return MatrixProduct.of(either_form(source, lower=lower))


def either_form(source: object, roots: object = None, *, lower: int = 0, convention: str | None = None) -> SectorState:
    """Return a state as it is, or the Bethe state of these arguments in the form that suits its size."""
    if not isinstance(source, SectorState):
        return read_request(source, roots, lower, convention).build()
    if roots is not None or lower or convention:
        raise InputError("roots and `lower` go with a chain or a solution, not with a state")
    return source


def as_state(source: object) -> State:
    """Return the amplitudes of a state of either kind, of a solution or of a VQE result."""
    if has_roots(source):
        return bethe_state(source)
    if not isinstance(source, SectorState):
        raise wrong_type("the state", source, "a bv.State, a solution or a VQE result")
    return source.to_state()
