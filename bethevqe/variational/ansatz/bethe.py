"""The Bethe state's circuit as a function of its roots."""

import dataclasses
import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from bethevqe.circuits.ladder import full_ladder, ladder_bytes
from bethevqe.circuits.methods import METHODS
from bethevqe.circuits.program import Program, angles
from bethevqe.circuits.sequential import require_sequential, sequential_program
from bethevqe.errors import InputError, one_of
from bethevqe.execution.amplitudes import AmplitudeSimulator
from bethevqe.execution.executor import ENERGY, Executor
from bethevqe.execution.products import ProductSimulator
from bethevqe.hilbert.halves import table_bytes
from bethevqe.hilbert.sector import Sector, require_room
from bethevqe.models.base import Chain, as_chain, in_sector, require_capability, sector_of
from bethevqe.models.capabilities import Capability
from bethevqe.models.ring import Ring
from bethevqe.runtime.arithmetic import rounded_roots
from bethevqe.solver.conventions import GivenRoots, read_roots
from bethevqe.states.bethe import bethe_state, bethe_vector
from bethevqe.states.mps.blocks import state_mps
from bethevqe.states.mps.lax_mps import bethe_mps
from bethevqe.states.state import State
from bethevqe.states.vectors.bethe_vector import BetheVector, string_order, vector_bytes
from bethevqe.states.vectors.ring_vector import precise_amplitudes
from bethevqe.states.waves import END, WaveSum
from bethevqe.variational.ansatz.landscape import Landscape, landscape_of
from bethevqe.variational.ansatz.points import Point

if TYPE_CHECKING:  # a VQE on exact energies needs no circuit object, and starts sooner without Cirq
    import cirq


def ansatz_bytes(sector: Sector) -> int:
    """Return the memory that evaluating the ansatz and its gradient takes."""
    tables = table_bytes(sector, max(sector.magnons - 1, 0))
    return vector_bytes(sector) + tables + sector.dimension * (ladder_bytes(sector) + 64)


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

    def __init__(self, chain: Chain, magnons: int | None = None, *, content: Any = None, method: str = "gray") -> None:
        chain, magnons = in_sector(chain, magnons, content)
        self.chain, self.sector, self.method = chain, as_chain(chain).sector(magnons), one_of("method", method, METHODS)
        self._waves = functools.cache(functools.partial(WaveSum, chain))
        chain.require_rapidities()
        if method == "sequential":
            require_capability(chain, Capability.LAX_OPERATOR, "the sequential ansatz")
            require_sequential(self.sector)
        else:
            self.require_room()

    def __repr__(self) -> str:
        return f"Ansatz({self.chain}, magnons={self.sector.magnons}, method={self.method!r})"

    def circuit(self, roots: Any, *, compact: bool = False, convention: str | None = None) -> "cirq.Circuit":
        """Return the circuit for these roots, up to a global phase; `compact` as in `gray_circuit`."""
        from bethevqe.circuits.preparation import program_circuit

        return program_circuit(self._checked_program(roots, convention), compact=compact, with_phase=False)

    def symbolic_circuit(self) -> "cirq.Circuit":
        """Return the ladder with the symbols theta_l and phi_l, to be resolved by `resolver`."""
        import sympy

        from bethevqe.circuits.gates import gray_operations
        from bethevqe.circuits.preparation import assemble, line

        ladder = full_ladder(self._gray_sector())
        theta, phi = ([sympy.Symbol(name) for name in names] for names in self._names())
        operations = gray_operations(ladder.moves, theta, phi, line(self.sector))
        return assemble(self.sector, ladder.start, len(ladder.moves), operations)

    def resolver(self, roots: Any, *, convention: str | None = None) -> "cirq.ParamResolver":
        """Return the values that these roots give to the symbols of `symbolic_circuit`."""
        import cirq

        names, values = self._names(), angles(self._checked_program(roots, convention).rotations)
        return cirq.ParamResolver(dict(zip(names[0] + names[1], np.concatenate(values).tolist(), strict=True)))

    def jacobian(self, roots: Any, *, convention: str | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Return the normalised amplitudes psi, and as row j their analytic derivative in u_j.

        The rows are orthogonal to psi: a step du changes the state by sum_j du_j row_j, up to a phase.
        """
        self.require_room(32 * self.sector.magnons)
        amplitudes, rows = self.tangents(Point(self.chain, rounded_roots(self._read(roots, convention).roots)))
        if not np.isfinite(amplitudes).all():
            raise InputError("the Bethe state of these roots vanishes")
        return amplitudes, rows

    def energy(self, roots: Any, *, convention: str | None = None) -> float:
        """Return <H> in the state that the circuit's gates give for these roots."""
        return self._energy_of(self._checked_program(roots, convention))

    def landscape(
        self, roots: Any, index: int = 0, *, radius: float = 1, points: int = 41, convention: str | None = None
    ) -> Landscape:
        """Return `energy` on a square of half-width `radius` around one root, with the others held. `plot` draws it."""
        held = rounded_roots(self._read(roots, convention).roots)
        return landscape_of(lambda moved: self._energy_of(self.program(moved)), self.chain, held, index, radius, points)

    @functools.cached_property
    def _executor(self) -> Executor:
        kind = ProductSimulator if self.method == "sequential" else AmplitudeSimulator
        return kind(self.sector, self.chain.bonds())

    def _energy_of(self, program: Program) -> float:
        if not np.isfinite(program.rotations).all():
            return np.nan
        return self._executor.measure_all([program], frozenset({ENERGY}), np.random.default_rng(0))[0][ENERGY][0]

    def _gray_sector(self) -> Sector:
        if self.method != "gray":
            raise InputError("only the method gray has symbolic angles")
        return self.sector

    def _names(self) -> list[list[str]]:
        return [[f"{name}_{step}" for step in range(self._gray_sector().dimension - 1)] for name in ("theta", "phi")]

    def require_room(self, bytes_per_state: int = 0) -> None:
        """Refuse an ansatz that does not fit, with so many more bytes for each basis state."""
        require_room(self.sector, bytes_per_state, "the ansatz", ansatz_bytes(self.sector))

    def _read(self, roots: Any, convention: str | None) -> GivenRoots:
        given = read_roots(self.chain, roots, convention, self.sector.magnons)
        sector_of(self.chain, self.sector.magnons, len(given.roots))
        return given

    def _checked_program(self, roots: Any, convention: str | None) -> Program:
        given = self._read(roots, convention)
        if self.method == "gray":
            return full_ladder(self.sector).program(bethe_state(self.chain, given).amplitudes)
        program = self.program(rounded_roots(given.roots))
        if not np.isfinite(program.phase):
            raise InputError("the Bethe state of these roots vanishes")
        return program

    # The rest is the inner loop of the VQE: doubles only, with buffers that each call overwrites.

    @functools.cached_property
    def vector(self) -> BetheVector:
        """The amplitudes and their derivatives."""
        self.require_room()
        return bethe_vector(self.chain, self.sector.magnons)

    @functools.cached_property
    def _ladder(self) -> tuple[Any, Any]:
        ladder = full_ladder(self.sector)
        return ladder, ladder.buffers()

    def program(self, roots: np.ndarray) -> Program:
        """Return the gates for these roots; their angles are NaN if the state vanishes."""
        if self.method == "sequential" and (lax := self.chain.lax(roots[string_order(roots)])).reflection is None:
            with np.errstate(all="ignore"):
                return sequential_program(self.sector, bethe_mps([lax] * self.chain.sites))
        return self.program_for(self.vector.amplitudes(roots))

    def amplitudes(self, point: Point) -> np.ndarray:
        """Return the normalised vector at a point, or NaN. Its tight roots go first, as a sum of waves."""
        if not point.tight:
            return self.vector.amplitudes(point.roots)
        if isinstance(self.chain, Ring):
            return precise_amplitudes(self.chain, point.precise_roots() or (), point.digits)
        tight, places = list(point.tight), {END: END} | {j: place for place, j in enumerate(point.tight)}
        gaps = {
            (places[upper], places[lower]): gap for (upper, lower), gap in point.log_gaps.items() if upper in places
        }
        loose = np.delete(point.roots, tight)
        with np.errstate(all="ignore"):
            start = self._waves(len(tight)).vector(point.roots[tight], gaps)
            if not len(loose) or not np.isfinite(start).all():
                return start if not len(loose) else np.full(self.sector.dimension, np.nan + 0j)
            lax = self.chain.lax(np.concatenate([np.ones(len(tight)), loose[string_order(loose)]]))
            return self.vector.extend(start, lax, len(tight))

    def tangents(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Return the vector at a point, and as rows its derivatives in the point's coordinates, orthogonal to it."""
        amplitudes = self.amplitudes(point).copy()
        if not point.links:
            rows = self.vector.tangents()
            return amplitudes, rows - np.outer(rows @ amplitudes.conj(), amplitudes)

        def slope(step: np.ndarray) -> np.ndarray:
            """Normalising stretches one half of a straight line and shrinks the other. Their harmonic mean is exact."""
            after, before = (
                (vector := self.amplitudes(point.moved(way))) / np.vdot(amplitudes, vector) for way in (step, -step)
            )
            mean = (after - before) / 2
            share = np.vdot(mean, after - amplitudes) / (np.vdot(mean, mean) + 1e-300)
            return mean * (share * (2 - share) / step.sum())

        with np.errstate(all="ignore"):
            return amplitudes, np.array([slope(step) for step in np.diag(point.small_steps() + 0j)])

    def program_at(self, point: Point) -> Program:
        """Return the gates for a point."""
        return self.program_for(self.amplitudes(point)) if point.links else self.program(point.roots)

    def program_for(self, amplitudes: np.ndarray) -> Program:
        """Return the gates for any normalised vector of the sector."""
        if self.method == "gray":
            ladder, buffers = self._ladder
            return ladder.program(amplitudes, buffers)
        if not np.isfinite(amplitudes).all():
            other = self.program_for(np.ones(len(amplitudes)))
            return dataclasses.replace(other, rotations=other.rotations * np.nan, phase=np.nan)
        return sequential_program(self.sector, state_mps(State(self.sector, amplitudes)))
