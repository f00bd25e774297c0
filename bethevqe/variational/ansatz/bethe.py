"""The Bethe state's circuit as a function of its roots: the public class `Ansatz`."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bethevqe.circuits.ladder import full_ladder, ladder_bytes
from bethevqe.circuits.methods import METHODS
from bethevqe.circuits.program import Program, angles
from bethevqe.circuits.staircase import require_sequential, sequential_program
from bethevqe.errors import InputError, NotSupported, one_of
from bethevqe.execution.amplitudes import AmplitudeSimulator
from bethevqe.execution.executor import ENERGY, Executor
from bethevqe.execution.products import ProductSimulator
from bethevqe.hilbert.halves import table_bytes
from bethevqe.hilbert.sector import Sector, require_room
from bethevqe.models.base import Chain, in_sector, require_capability, sector_of
from bethevqe.models.capabilities import Capability
from bethevqe.runtime.arithmetic import rounded_roots
from bethevqe.solver.conventions import GivenRoots, read_roots
from bethevqe.states.bethe import bethe_state
from bethevqe.states.builder import DifferentiableVector
from bethevqe.states.mps.blocks import schmidt_blocks
from bethevqe.states.mps.lax_mps import bethe_mps
from bethevqe.states.state import State
from bethevqe.states.vectors.bethe_vector import string_order, vector_bytes
from bethevqe.variational.ansatz.amplitudes import PointAmplitudes, Tangents
from bethevqe.variational.ansatz.landscape import Landscape, landscape_of
from bethevqe.variational.ansatz.points import Point

if TYPE_CHECKING:  # a VQE on exact energies needs no circuit object, and starts sooner without Cirq
    import cirq

RootsLike = object  # roots in any form that `solve` reads: numbers, text, a file, a solution or a VQE result

# Bytes for each basis state.
_WORK_BYTES = 64  # four complex vectors, for the circuit's output and its images under H
_JACOBIAN_BYTES = 32  # for each root: its derivative, before and after the state is projected out of it

_VANISHES = "the Bethe state of these roots vanishes; move one of them a little"


def ansatz_bytes(sector: Sector) -> int:
    """Return the memory that evaluating the ansatz and its gradient takes."""
    tables = table_bytes(sector, max(sector.magnons - 1, 0))
    return vector_bytes(sector) + tables + sector.dimension * (ladder_bytes(sector) + _WORK_BYTES)


class Ansatz:
    """The family of circuits that a VQE varies. Its parameters are k complex numbers, the trial Bethe roots.

    For any roots u, the circuit prepares the normalised state B(u_1) ... B(u_k)|0>. That is an eigenstate of H where
    they solve the Bethe equations. The methods take roots in any form and `convention` that `solve` does.

    Args:
        chain: The chain, such as `XXX(6, spin=1)`.
        magnons: The number of roots k. By default it is floor(s n).
        content: For an SU(N) ring, how often each digit occurs. It names the sector in place of `magnons`.
        method: "gray" for the circuit of `gray_circuit` on Walsh's code, with the same gates and controls for all
            roots. Or "sequential" for the staircase of `sequential_circuit`, whose size is linear in n.

    Raises:
        InputError: If the sector is too large for the method, "sequential" is asked of a model other than XXX and
            XXZ, or delta is -1, where the roots name no state.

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
        self, chain: Chain, magnons: int | None = None, *, content: Sequence[int] | None = None, method: str = "gray"
    ) -> None:
        chain, magnons = in_sector(chain, magnons, content)
        self.chain = chain
        self.sector = chain.sector(magnons)
        self.method = one_of("method", method, METHODS)
        chain.require_rapidities()
        if method == "sequential":
            require_capability(chain, Capability.LAX_OPERATOR, "the sequential ansatz")
            require_sequential(self.sector)
        else:
            self.require_room()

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
        thetas, phis = angles(self._checked_program(roots, convention).rotations)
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
        self.require_room(_JACOBIAN_BYTES * self.sector.magnons)
        given = self._read(roots, convention)
        amplitudes, derivatives = self.tangents(Point(self.chain, rounded_roots(given.roots)))
        if not np.isfinite(amplitudes).all():
            raise InputError(_VANISHES)
        return amplitudes, derivatives

    def energy(self, roots: RootsLike, *, convention: str | None = None) -> float:
        """Return <H> in the state that the circuit's gates give for these roots.

        Args:
            roots: The k roots, in any form that `solve` reads.
            convention: What their numbers are, as in `solve`.

        Raises:
            InputError: If the roots cannot be read, are not k in number, or give a state that vanishes.
        """
        return self._energy_of(self._checked_program(roots, convention))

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

        def energy(moved: np.ndarray) -> float:
            return self._energy_of(self.program(moved))

        centre = rounded_roots(self._read(roots, convention).roots)
        return landscape_of(energy, self.chain, centre, index, radius, points)

    def require_room(self, bytes_per_state: int = 0) -> None:
        """Refuse an ansatz that does not fit, with so many more bytes for each basis state."""
        require_room(self.sector, bytes_per_state, "the ansatz", ansatz_bytes(self.sector))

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
        program = self.program(rounded_roots(given.roots))
        if not np.isfinite(program.phase):
            raise InputError(_VANISHES)
        return program

    def _symbol_names(self, angle: str) -> list[str]:
        """Return the names of one of the two angles, for each gate of the Gray circuit."""
        if self.method != "gray":
            raise NotSupported("only the method gray has symbolic angles")
        return [f"{angle}_{gate}" for gate in range(self.sector.dimension - 1)]

    @functools.cached_property
    def _simulator(self) -> Executor:
        if self.method == "sequential":
            return ProductSimulator(self.sector, self.chain.bonds())
        return AmplitudeSimulator(self.sector, self.chain.bonds())

    def _energy_of(self, program: Program) -> float:
        """Return <H> in the gates' output; NaN if the state has vanished."""
        if not np.isfinite(program.rotations).all():
            return np.nan
        unused_shots = np.random.default_rng(0)
        (measured,) = self._simulator.measure_all([program], frozenset({ENERGY}), unused_shots)
        return measured[ENERGY].value

    # The rest is the inner loop of the VQE: doubles only, no checks, and buffers that each call overwrites.
    # Where the state vanishes, amplitudes and angles are NaN.

    @functools.cached_property
    def _amplitudes(self) -> PointAmplitudes:
        self.require_room()
        return PointAmplitudes(self.chain, self.sector.magnons)

    @functools.cached_property
    def vector(self) -> DifferentiableVector:
        """The amplitudes of plain roots, and their derivatives."""
        return self._amplitudes.vector

    def amplitudes(self, point: Point) -> np.ndarray:
        """Return the normalised vector at a point."""
        return self._amplitudes.at(point)

    def tangents(self, point: Point) -> Tangents:
        """Return the vector at a point, and as rows its derivatives in the point's coordinates, orthogonal to it."""
        return self._amplitudes.tangents(point)

    def program(self, roots: np.ndarray) -> Program:
        """Return the gates for plain roots. A ring's sequential circuit needs no amplitudes for that."""
        if self.method == "sequential" and not self.chain.has_ends:
            lax = self.chain.lax(roots[string_order(roots)])
            with np.errstate(all="ignore"):
                return sequential_program(self.sector, bethe_mps([lax] * self.chain.sites))
        return self.program_for(self.vector.amplitudes(roots))

    def program_at(self, point: Point) -> Program:
        """Return the gates for a point."""
        if point.links:
            return self.program_for(self.amplitudes(point))
        return self.program(point.roots)

    def program_for(self, amplitudes: np.ndarray) -> Program:
        """Return the gates for any normalised vector of the sector."""
        if self.method == "gray":
            return self._gray_program(amplitudes)
        if np.isfinite(amplitudes).all():
            normalised = State(self.sector, amplitudes).amplitudes
            return sequential_program(self.sector, schmidt_blocks(self.sector, normalised))
        # NaN cannot be factorised into a matrix product, so another state lends its gates.
        stand_in = self.program_for(np.ones(len(amplitudes)))
        return dataclasses.replace(stand_in, rotations=stand_in.rotations * np.nan, phase=np.nan)

    @functools.cached_property
    def _gray_program(self) -> Callable[[np.ndarray], Program]:
        """The function from amplitudes to Gray gates, with its buffers."""
        ladder = full_ladder(self.sector)
        buffers = ladder.buffers()
        return lambda amplitudes: ladder.program(amplitudes, buffers)
