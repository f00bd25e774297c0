"""The Bethe state's circuit as a function of its roots: the public class `Ansatz`."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bethevqe.circuits.ladder import full_ladder
from bethevqe.circuits.lowering.encodings import ENCODINGS
from bethevqe.circuits.lowering.symbolic import SymbolicCircuit
from bethevqe.circuits.methods import METHODS
from bethevqe.circuits.program import Program
from bethevqe.circuits.program import angles as gray_angles
from bethevqe.circuits.staircase import require_sequential
from bethevqe.errors import InputError, NotSupported, TooLarge, one_of
from bethevqe.hilbert.added_terms import Added
from bethevqe.models.base import Chain, in_sector, require_capability, sector_of
from bethevqe.models.capabilities import Capability
from bethevqe.models.hamiltonian import bonds_of
from bethevqe.runtime.arithmetic import rounded_roots
from bethevqe.runtime.attempts import log_failure
from bethevqe.solver.conventions import GivenRoots, read_roots
from bethevqe.states.bethe import bethe_state
from bethevqe.states.choice import MAX_PRODUCT_ROOTS
from bethevqe.variational.ansatz.evaluation import VANISHES, Evaluation
from bethevqe.variational.ansatz.gates import BetheGates
from bethevqe.variational.ansatz.landscape import Landscape, landscape_of
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.ansatz.qubit_angles import QubitAngles

if TYPE_CHECKING:  # a VQE on exact energies needs no circuit object, and starts sooner without Cirq
    import cirq
    import qiskit

RootsLike = object  # roots in any form that `solve` reads: numbers, text, a file, a solution or a VQE result

_JACOBIAN_BYTES = 32  # for each basis state and root: its derivative, before and after the state is projected out of it


class Ansatz(BetheGates):
    """The family of circuits that a VQE varies. Its parameters are k complex numbers, the trial Bethe roots.

    For any roots u, the circuit prepares the normalised state B(u_1) ... B(u_k)|0>. That is an eigenstate of H where
    they solve the Bethe equations. The methods take roots in any form and `convention` that `solve` does.

    Args:
        chain: The chain, such as `XXX(6, spin=1)`.
        magnons: The number of roots k. By default it is floor(s n).
        content: For an SU(N) ring, how often each digit occurs. It names the sector in place of `magnons`.
        method: "gray" for the circuit of `gray_circuit` on Walsh's code, with the same gates and controls for all
            roots. Or "sequential" for the staircase of `sequential_circuit`, whose size is linear in n.
        encoding: "binary" or "unary": how `to_qiskit` and `to_cirq` put a site on qubits, as in `decompose`.
        bond: A two-site Hamiltonian in place of the integrable one, for `energy` and `gradient`, as in `hamiltonian`.
        add: Terms that are added to H for those, as in `hamiltonian`.

    Raises:
        InputError: If the sector is too large for the method, "sequential" is asked of a model other than XXX and
            XXZ, delta is -1, where the roots name no state, or `hamiltonian` refuses the bond or the added terms.

    Example:
        On four spins 1/2, <H> is lowest at the ground state's roots ±1/sqrt(12).

        >>> import bethevqe as bv
        >>> ansatz = bv.Ansatz(bv.XXX(4), magnons=2)
        >>> round(ansatz.energy([-(12**-0.5), 12**-0.5]), 6)
        -6.0
        >>> ansatz.energy([-0.4, 0.4]) > -6
        True
    """

    def __init__(
        self,
        chain: Chain,
        magnons: int | None = None,
        *,
        content: Sequence[int] | None = None,
        method: str = "gray",
        encoding: str = "binary",
        bond: ArrayLike | None = None,
        add: Added = None,
    ) -> None:
        chain, magnons = in_sector(chain, magnons, content)
        super().__init__(chain, chain.sector(magnons), one_of("method", method, METHODS))
        self.encoding = one_of("encoding", encoding, ENCODINGS)
        chain.require_rapidities()
        if method == "sequential":
            require_capability(chain, Capability.LAX_OPERATOR, "the sequential ansatz")
            require_sequential(self.sector)
        else:
            self._require_amplitudes(0, 'The method "sequential" needs no amplitudes')
        self._evaluation = Evaluation(self, bonds_of(chain, bond, add))

    def __repr__(self) -> str:
        return f"Ansatz({self.chain}, magnons={self.sector.magnons}, method={self.method!r})"

    def circuit(self, roots: RootsLike, *, compact: bool = False, convention: str | None = None) -> "cirq.Circuit":
        """Return the circuit for these roots, up to a global phase.

        Args:
            roots: The k roots, in any form that `solve` reads.
            compact: As in `gray_circuit`.
            convention: What their numbers are, as in `solve`.

        Raises:
            InputError: If the roots cannot be read, are not k in number, or give a state that vanishes.
        """
        from bethevqe.circuits.assembly import program_circuit

        return program_circuit(self._checked_program(roots, convention), compact=compact, with_phase=False)

    def symbolic_circuit(self) -> "cirq.Circuit":
        """Return the Gray circuit with the symbols theta_l and phi_l for its angles, to be resolved by `resolver`.

        Raises:
            InputError: If the method is not "gray".
        """
        import sympy

        from bethevqe.circuits.assembly import assemble, line
        from bethevqe.circuits.gates import gray_operations

        thetas = [sympy.Symbol(name) for name in self._symbol_names("theta")]
        phis = [sympy.Symbol(name) for name in self._symbol_names("phi")]
        ladder = full_ladder(self.sector)
        operations = gray_operations(ladder.moves, thetas, phis, line(self.sector))
        return assemble(self.sector, ladder.start, len(ladder.moves), operations)

    def resolver(self, roots: RootsLike, *, convention: str | None = None) -> "cirq.ParamResolver":
        """Return the values that these roots give to the symbols of `symbolic_circuit`.

        Args:
            roots: The k roots, in any form that `solve` reads.
            convention: What their numbers are, as in `solve`.

        Raises:
            InputError: If the method is not "gray", or `circuit` refuses the roots.
        """
        import cirq

        names = self._symbol_names("theta") + self._symbol_names("phi")
        thetas, phis = gray_angles(self._checked_program(roots, convention).rotations)
        values = np.concatenate([thetas, phis]).tolist()
        return cirq.ParamResolver(dict(zip(names, values, strict=True)))

    def jacobian(self, roots: RootsLike, *, convention: str | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Return the state of these roots, and its derivatives in them.

        Args:
            roots: The k roots, in any form that `solve` reads.
            convention: What their numbers are, as in `solve`.

        Returns:
            The normalised amplitudes psi, and as row j their derivative in u_j. The rows are orthogonal to psi: a step
            du changes the state by sum_j du_j row_j, up to a phase.

        Raises:
            InputError: If the rows do not fit in memory, or `circuit` refuses the roots.
        """
        way_out = 'With the method "sequential", `gradient` and `metric` need no amplitudes'
        self._require_amplitudes(_JACOBIAN_BYTES * self.sector.magnons, way_out)
        given = self._read(roots, convention)
        amplitudes, derivatives = self.tangents(Point(self.chain, rounded_roots(given.roots)))
        if not np.isfinite(amplitudes).all():
            raise InputError(VANISHES)
        return amplitudes, derivatives

    def energy(self, roots: RootsLike, *, convention: str | None = None) -> float:
        """Return <H> in the state that the circuit's gates give for these roots.

        Args:
            roots: The k roots, in any form that `solve` reads.
            convention: What their numbers are, as in `solve`.

        Raises:
            InputError: If the roots cannot be read, are not k in number, or give a state that vanishes.
        """
        doubles = self._in_doubles(roots, convention)
        if self._evaluation.suits_doubles(doubles):
            energy = self._evaluation.energy(doubles)
            if np.isfinite(energy):
                return energy
        return self._evaluation.careful_energy(self._read(roots, convention))

    def gradient(self, roots: RootsLike, *, convention: str | None = None) -> np.ndarray:
        """Return the gradient of `energy`, at about twice its cost. It is in the roots u, whatever the convention.

        Args:
            roots: The k roots, in any form that `solve` reads.
            convention: What their numbers are, as in `solve`.

        Returns:
            The k complex numbers d<H> / d Re u_j + i d<H> / d Im u_j. So `roots - step * gradient` leads downhill.

        Raises:
            InputError: If `energy` refuses the roots, or they hold a string that is too tight for doubles.
        """
        return self._evaluation.gradient(self._resolved(roots, convention))

    def metric(self, roots: RootsLike, *, convention: str | None = None) -> np.ndarray:
        """Return the overlaps of the rows of `jacobian`. The sequential ansatz needs no amplitudes for them.

        Args:
            roots: The k roots, in any form that `solve` reads.
            convention: What their numbers are, as in `solve`.

        Returns:
            The k x k quantum geometric tensor S_jl = <row_j|row_l>. A step du lowers the fidelity by du^† S du, and the
            natural gradient is S^-1 times `gradient`.

        Raises:
            InputError: If `gradient` refuses the roots.
        """
        return self._evaluation.metric(self._resolved(roots, convention))

    def to_qiskit(self) -> "qiskit.QuantumCircuit":
        """Return one Qiskit circuit for all roots, whose parameters take `angles(roots)`. It needs the extra `ibm`.

        Its gates are x, h, cx, ry and rz. Each parameter is the angle of one rotation, so the shift rule with ±pi/2
        gives its derivative. The qubits are those of `to_qiskit_paulis`, and then ancillas, which end in |0>.

        Raises:
            InputError: If Qiskit is not installed, or the circuit does not fit in memory.
        """
        return self._symbolic.to_qiskit()

    def to_cirq(self) -> "cirq.Circuit":
        """Return the circuit of `to_qiskit` on `cirq.LineQubit`s. Its symbols, sorted by name, take `angles(roots)`.

        Raises:
            InputError: If the circuit does not fit in memory.
        """
        return self._symbolic.to_cirq()

    def angles(self, roots: RootsLike, *, convention: str | None = None) -> np.ndarray:
        """Return the values that these roots give to the parameters of `to_qiskit` and `to_cirq`, in their order.

        Where an amplitude vanishes, they are those of roots about 1e-6 away, so that `angle_jacobian` exists.

        Args:
            roots: The k roots, in any form that `solve` reads.
            convention: What their numbers are, as in `solve`.

        Raises:
            InputError: If `circuit` refuses the roots, or a string is too tight for the method "sequential".
        """
        return self._symbolic.values(self._qubit_angles.at(self._read(roots, convention)))

    def angle_jacobian(self, roots: RootsLike, *, convention: str | None = None) -> np.ndarray:
        """Return the derivatives of `angles` in the roots u. They are free of the angles' jumps.

        Args:
            roots: The k roots, in any form that `solve` reads.
            convention: What their numbers are, as in `solve`.

        Returns:
            The complex matrix J_aj = d angle_a / d Re u_j + i d angle_a / d Im u_j. If g holds the derivatives of <H>
            in the angles, `g @ J` is `gradient`.

        Raises:
            InputError: If `circuit` refuses the roots, or they hold a string that is too tight for doubles.
        """
        return self._symbolic.values(self._qubit_angles.slopes(self._read(roots, convention)))

    def landscape(
        self, roots: RootsLike, index: int = 0, *, radius: float = 1, points: int = 41, convention: str | None = None
    ) -> Landscape:
        """Return `energy` on a square around one root, with the others held. `plot` draws it.

        Args:
            roots: The k roots, in any form that `solve` reads.
            index: Which of them is moved.
            radius: The half-width of the square.
            points: The number of points along each of its sides.
            convention: What the numbers of `roots` are, as in `solve`.

        Raises:
            InputError: If the roots cannot be read or are not k in number, or another argument is out of range.
        """
        centre = self._in_doubles(roots, convention)
        return landscape_of(self._evaluation.energy, self.chain, centre, index, radius, points)

    def _require_amplitudes(self, bytes_per_state: int, way_out: str) -> None:
        """Refuse work on amplitudes that does not fit, and name the way out where the sequential ansatz is one."""
        try:
            self.require_room(bytes_per_state)
        except TooLarge as error:
            if self.chain.has(Capability.LAX_OPERATOR) and self.sector.magnons <= MAX_PRODUCT_ROOTS:
                raise TooLarge(f"{error}. {way_out}") from None
            raise

    def _read(self, roots: RootsLike, convention: str | None) -> GivenRoots:
        """Read a user's roots, and refuse a number of them that is not the sector's."""
        given = read_roots(self.chain, roots, convention, self.sector.magnons)
        sector_of(self.chain, self.sector.magnons, len(given.roots))
        return given

    def _checked_program(self, roots: RootsLike, convention: str | None) -> Program:
        """Return the gates for a user's roots, in arrays of their own. The Gray circuit uses all the roots' digits."""
        given = self._read(roots, convention)
        if self.method == "gray":
            return full_ladder(self.sector).program(bethe_state(self.chain, given).amplitudes)
        doubles = rounded_roots(given.roots)
        try:
            program: Program | None = self.program(doubles)
        except TooLarge as error:  # on an open chain that goes through the amplitudes
            log_failure("the staircase from the amplitudes", error)
            program = self._evaluation.family.program(Point(self.chain, doubles))
        if program is None or not np.isfinite(program.phase):
            raise InputError(VANISHES)
        return program

    def _symbol_names(self, angle: str) -> list[str]:
        """Return the names of one of the two angles, for each gate of the Gray circuit."""
        if self.method != "gray":
            raise NotSupported("only the method gray has symbolic angles")
        return [f"{angle}_{gate}" for gate in range(self.sector.dimension - 1)]

    def _in_doubles(self, roots: RootsLike, convention: str | None) -> np.ndarray:
        """Return a user's roots as doubles. An optimiser's array is taken as it is, since reading it takes a while."""
        if isinstance(roots, np.ndarray) and roots.dtype in (float, complex) and convention is None:
            doubles = np.array(roots, dtype=complex)
            if doubles.shape == (self.sector.magnons,) and np.isfinite(doubles).all():
                return doubles
        return rounded_roots(self._read(roots, convention).roots)

    def _resolved(self, roots: RootsLike, convention: str | None) -> np.ndarray:
        """Return a user's roots as doubles, or refuse them if derivatives in doubles would be wrong."""
        doubles = self._in_doubles(roots, convention)
        if not self._evaluation.suits_doubles(doubles):
            self._evaluation.require_resolved(doubles, self._read(roots, convention))
        return doubles

    @functools.cached_property
    def _qubit_angles(self) -> QubitAngles:
        return QubitAngles(self)

    @functools.cached_property
    def _symbolic(self) -> SymbolicCircuit:
        return SymbolicCircuit(self._qubit_angles.template, self.encoding)
