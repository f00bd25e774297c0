"""The method gray: one Gray gate for each ditstring, along a Gray code. docs/methods/gray_circuit.md explains it."""

import cirq
import numpy as np

from bethevqe.circuits.assembly import program_circuit
from bethevqe.circuits.gray_codes import Code
from bethevqe.circuits.ladder import full_ladder
from bethevqe.circuits.program import Program
from bethevqe.circuits.sparse_ladder import sparse_ladder
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.solver.solution import Solution
from bethevqe.states.base import SectorState
from bethevqe.states.bethe import as_state
from bethevqe.states.choice import Form
from bethevqe.states.request import HasRoots
from bethevqe.states.state import State
from bethevqe.states.tolerances import NEGLIGIBLE


def gray_circuit(
    state: SectorState | Solution | HasRoots, *, code: Code = "walsh", simplify: bool = True, compact: bool = False
) -> cirq.Circuit:
    """Return the Gray-code circuit of arXiv:2601.14513 that prepares a state from |0...0>, global phase included.

    The circuit first shifts the qudits to the first ditstring of a Gray code. Each `GrayGate` then leaves the right
    amplitude on one ditstring, and passes the rest on to the next.

    Args:
        state: A `State`, a `MatrixProduct`, a solution or a VQE result.
        code: The order of the ditstrings, as in `gray_code`.
        simplify: Whether to drop the gates and controls that this state does not need. Without that the circuit is
            the paper's, with D - 1 Gray gates.
        compact: Whether to put all Gray gates into one Cirq gate, which is far quicker to build and to simulate.

    Returns:
        The circuit, in which site j is `cirq.LineQid(j - 1, dimension=2s + 1)`.

    Raises:
        InputError: If the code is invalid, or the state or the circuit does not fit in memory.
        ConvergenceError: If a solution's state fails its check against H, or Warnsdorff's rule finds no path.

    Example:
        Six basis states take five Gray gates.

        >>> import bethevqe as bv
        >>> state = bv.dicke_state(4, magnons=2)
        >>> circuit = bv.gray_circuit(state)
        >>> sum(isinstance(operation.gate, bv.GrayGate) for operation in circuit.all_operations())
        5
        >>> round(bv.SectorSimulator().simulate(circuit).state.fidelity(state), 9)
        1.0
    """
    return program_circuit(_gray_program(as_state(state), code, simplify), compact=compact)


def _gray_program(state: State, code: Code, simplify: bool) -> Program:
    """Return the gates that prepare a state. Real amplitudes get real gates, which take fewer CNOTs."""
    amplitudes = np.where(np.abs(state.amplitudes) > NEGLIGIBLE, state.amplitudes, 0)
    ladder = sparse_ladder(state.sector, code, amplitudes) if simplify else full_ladder(state.sector, code)
    if np.abs(amplitudes.imag).max() <= NEGLIGIBLE:
        return ladder.real_program(amplitudes.real)
    return ladder.program(amplitudes)


# What `methods.Method` asks for.

FORMS: tuple[Form, ...] = (Form.VECTOR,)


def require_bethe_state(chain: Chain, sector: Sector) -> None:
    """Refuse nothing: the method's only limit is the memory for the amplitudes."""


def source_for(state: SectorState, solution: Solution | None) -> SectorState:
    """Return the state. The roots are of no use here."""
    return state


def compact_circuit(source: SectorState | Solution, code: Code, simplify: bool) -> cirq.Circuit:
    """Return the circuit, with all its Gray gates in one."""
    return gray_circuit(source, code=code, simplify=simplify, compact=True)
