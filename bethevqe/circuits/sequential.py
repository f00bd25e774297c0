"""The method sequential: a staircase of Gray gates that follows the state's matrix product. See staircase.py."""

import cirq

from bethevqe.circuits.assembly import program_circuit
from bethevqe.circuits.gray_codes import Code
from bethevqe.circuits.program import Program, require_sites
from bethevqe.circuits.staircase import require_sequential, sequential_program, without_identities
from bethevqe.errors import wrong_type
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.models.capabilities import Capability
from bethevqe.runtime.arithmetic import precision
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.stand_ins import stand_in
from bethevqe.states.base import SectorState
from bethevqe.states.bethe import exact_product
from bethevqe.states.choice import Evaluate, Form, Subject, choose_form
from bethevqe.states.mps.lax_mps import bethe_mps
from bethevqe.states.request import HasRoots, has_roots


def sequential_circuit(state: SectorState | Solution | HasRoots, *, compact: bool = False) -> cirq.Circuit:
    """Return a staircase of Gray gates that prepares a state from |0...0>, one site after another.

    The staircase follows the state's matrix product. For a Bethe state of k roots, each gate lies within k + 1
    neighbouring qudits, and the number of gates is linear in n. So it suits few magnons on a long chain. It extends
    the algebraic Bethe circuits of Sopena et al. to every spin. A `MatrixProduct` of small bond dimension also takes
    gates on near neighbours, linear in n, at any filling.

    Args:
        state: A `State`, a `MatrixProduct`, a solution or a VQE result. A solution of a short ring is built from its
            Lax operators, whose zeros save gates.
        compact: Whether to put all Gray gates into one Cirq gate, as in `gray_circuit`.

    Returns:
        The circuit, on the qudits of `gray_circuit`. A solution's state may come out with another global phase than
        `bethe_state` gives it.

    Raises:
        InputError: If a solution of a ring has more than ten roots, the state is too entangled, or the state or the
            circuit does not fit in memory.
        ConvergenceError: If a solution's state fails its check against H.

    Example:
        >>> import bethevqe as bv
        >>> solution = bv.solve(bv.XXX(8), magnons=2)
        >>> output = bv.SectorSimulator().simulate(bv.sequential_circuit(solution)).state
        >>> round(output.fidelity(bv.bethe_state(solution)), 9)
        1.0
    """
    if not (isinstance(state, SectorState) or has_roots(state)):
        raise wrong_type("the state", state, "a bv.State, a solution or a VQE result")
    if isinstance(state, Solution) and _has_lax_product(state.chain):
        require_sequential(state.sector)
        # A long chain's matrix product is built and checked by `exact_product`, as for any other use.
        if choose_form(Subject.bethe(state.chain, state.sector), Evaluate()) is Form.VECTOR:
            return program_circuit(without_identities(_lax_program(state)), compact=compact, with_phase=False)

    product = exact_product(state)
    require_sites(product.sector)
    # Stored counts are found by their circuit, so that of a vector of amplitudes must stay the one on the vacuum.
    is_vector = isinstance(state, SectorState) and state.form is Form.VECTOR
    program = sequential_program(product.sector, product.blocks, on_vacuum=is_vector)
    return program_circuit(without_identities(program), compact=compact)


def _has_lax_product(chain: Chain) -> bool:
    """Tell whether a Bethe state is a product of one Lax operator for each root and site, as it is on a ring."""
    return chain.has(Capability.LAX_OPERATOR) and not chain.has_ends


def _lax_program(solution: Solution) -> Program:
    """Return the staircase of a ring's solution from its roots alone, in as many digits as they cancel."""
    regular_roots = stand_in(solution)
    with precision(regular_roots.digits):
        return sequential_program(solution.sector, bethe_mps(regular_roots.sites))


# What `methods.Method` asks for.

FORMS: tuple[Form, ...] = (Form.VECTOR, Form.MATRIX_PRODUCT)


def require_bethe_state(chain: Chain, sector: Sector) -> None:
    """Refuse a ring's states of too many roots. Any other is cut into a matrix product, whose size shows only then."""
    if _has_lax_product(chain):
        require_sequential(sector)


def source_for(state: SectorState, solution: Solution | None) -> SectorState | Solution:
    """Return a ring's solution, whose Lax operators save gates, unless the state is a matrix product already."""
    if solution is not None and state.form is Form.VECTOR and _has_lax_product(solution.chain):
        return solution
    return state


def compact_circuit(source: SectorState | Solution, code: Code, simplify: bool) -> cirq.Circuit:
    """Return the circuit, with all its Gray gates in one. It has neither a code nor a simplification to choose."""
    return sequential_circuit(source, compact=True)
