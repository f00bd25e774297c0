"""The problem of a VQE over a circuit's angles: its options, checked and with their defaults filled in."""

from dataclasses import dataclass, replace

from bethevqe.circuits.brickwall.wall import MOST_LAYERS, MOST_SITES
from bethevqe.errors import InputError, NotSupported, TooLarge, one_of, whole_number
from bethevqe.execution.choose import executor_for
from bethevqe.execution.executor import ENERGY, Executor
from bethevqe.execution.options import Measuring
from bethevqe.hilbert.bonds import Bonds
from bethevqe.models.base import Chain
from bethevqe.models.hamiltonian import bonds_of
from bethevqe.runtime.randomness import seed_or_fresh
from bethevqe.variational.arguments import BETHE, BRICKWALL, Method, Options, recorded_inputs
from bethevqe.variational.circuit_ansatz.base import CircuitAnsatz
from bethevqe.variational.circuit_ansatz.brick_wall import FREE, KINDS, UNIFORM, BrickWall
from bethevqe.variational.circuit_ansatz.starts import GIVEN, NOISELESS, AngleStart, checked_start
from bethevqe.variational.json_fields import jsonable
from bethevqe.variational.optimiser_choice import Optimiser, checked_optimiser
from bethevqe.variational.optimisers import quadratic
from bethevqe.variational.optimisers.scipy_methods import GRADIENT_METHODS
from bethevqe.variational.problem_base import BaseProblem, require_error_bars

DEFAULT_LAYERS = 2

_OF_THE_ROOTS = ("state", "momentum", "configuration", "convention", "method")  # options that mean nothing here
_MOST_ANGLES_FOR_BFGS = 500  # whose own work grows as their cube; L-BFGS-B takes over
_RESTARTS = 3  # by default, where a run is cheap
_CHEAP_STATES = 1024  # d^n, up to which a run takes about a second


@dataclass(frozen=True, kw_only=True)
class CircuitProblem(BaseProblem):
    """All that a VQE over a circuit's angles needs."""

    ansatz: CircuitAnsatz
    start: AngleStart

    @property
    def parameters(self) -> int:
        """The number of angles."""
        return self.ansatz.size


def gradient_method(angles: int) -> str:
    """Return the optimiser for exact energies."""
    return "bfgs" if angles <= _MOST_ANGLES_FOR_BFGS else "l-bfgs-b"


def _refuse_options_of_roots(options: Options) -> None:
    for name in _OF_THE_ROOTS:
        if getattr(options, name) is not None:
            raise InputError(f"the option {name} belongs to the ansatz bethe; another one looks for the lowest energy")
    if options.objective not in (None, ENERGY):
        raise InputError(f"another ansatz than bethe has the objective energy, not {options.objective}")


def _brick_wall(chain: Chain, bonds: Bonds, options: Options) -> tuple[BrickWall, dict[str, object]]:
    """Return the wall, and the options that it has settled."""
    if chain.sites > MOST_SITES:
        raise TooLarge(f"a brick wall has up to {MOST_SITES} sites, not {chain.sites}")
    layers = DEFAULT_LAYERS if options.layers is None else whole_number("layers", options.layers, 1, MOST_LAYERS)
    measuring = options.measuring
    is_measured = measuring.shots is not None or measuring.noisy or measuring.on_qubits(chain.levels)
    kind = UNIFORM if is_measured else FREE  # shots could hardly tell one gate's best angle from its neighbour's
    if options.wall is not None:
        kind = one_of("wall", options.wall, KINDS)
    return BrickWall(chain.sector(options.magnons), bonds, layers, kind), {"layers": layers, "wall": kind}


def _user_circuit(chain: Chain, bonds: Bonds, options: Options) -> tuple[CircuitAnsatz, dict[str, object]]:
    """Return a user's circuit, and what a result records of it."""
    from bethevqe.variational.circuit_ansatz.reading import read_circuit
    from bethevqe.variational.circuit_ansatz.user_circuit import UserCircuit

    ansatz = UserCircuit(read_circuit(options.ansatz, chain, options.measuring.encoding), chain, bonds)
    if options.layers is not None or options.wall is not None:
        raise InputError("the options layers and wall belong to the ansatz brickwall, and the ansatz is a circuit")
    if ansatz.sector is None and options.measuring.postselect:
        raise InputError("postselect keeps the shots of one S^z, and the ansatz is not known to conserve S^z")
    if options.magnons is not None and ansatz.sector != chain.sector(options.magnons):
        found = "is not known to conserve S^z" if ansatz.sector is None else f"has {ansatz.sector.magnons}"
        raise InputError(f"magnons is {options.magnons}, but the ansatz {found}; leave magnons out")

    settled: dict[str, object] = {"circuit": ansatz.fingerprint}
    if ansatz.layout.width > 1 and (options.measuring.shots is not None or options.measuring.noisy):
        settled["device"] = options.measuring.device or "qubits"  # only a device reads a spin from several qubits
    return ansatz, settled


def _executor(chain: Chain, bonds: Bonds, ansatz: CircuitAnsatz, measuring: Measuring) -> Executor:
    """Return what measures the circuits. With exact values it only holds H, and the ansatz simulates itself."""
    executor = executor_for(ansatz.sector or chain.sector(), bonds, measuring, shallow=True)
    require_error_bars(executor)
    if executor.exact and measuring.backend != "sector":
        raise NotSupported(
            "Cirq's simulator gives no gradients, so the exact values of another ansatz than bethe come from "
            "bethevqe's own; leave out the backend, or take shots"
        )
    return executor


def _optimiser(chain: Chain, angles: int, executor: Executor, options: Options) -> Optimiser:
    if executor.exact:
        default_method = gradient_method(angles)
    else:
        default_method = "quadratic" if angles <= quadratic.MOST_PARAMETERS else "spsa"

    def default_restarts(method: Method) -> int:
        is_cheap = method in GRADIENT_METHODS and chain.levels**chain.sites <= _CHEAP_STATES
        return _RESTARTS if is_cheap else 0

    optimiser = checked_optimiser(options, executor, default_method, default_restarts)
    if "linear" in optimiser.stages:
        raise InputError(f"the linear method needs the ansatz bethe; for this one take {default_method}")
    return optimiser


def checked_circuit_problem(chain: Chain, options: Options) -> CircuitProblem:
    """Return the problem that the arguments of `vqe` describe, or raise an InputError for the first that is wrong."""
    is_named = isinstance(options.ansatz, str)
    if is_named:
        one_of("ansatz", options.ansatz, (BETHE, BRICKWALL))
    _refuse_options_of_roots(options)
    bonds = bonds_of(chain, options.bond, options.add)
    ansatz, settled = _brick_wall(chain, bonds, options) if is_named else _user_circuit(chain, bonds, options)
    if "device" in settled:
        options = replace(options, measuring=replace(options.measuring, device=settled.pop("device")))

    start = checked_start(ansatz, options)
    executor = _executor(chain, bonds, ansatz, options.measuring)
    if executor.exact or start.kind == NOISELESS:
        ansatz.require_exact_values()
    optimiser = _optimiser(chain, ansatz.size, executor, options)
    seed = seed_or_fresh(options.seed)

    settled |= {
        "ansatz": ansatz.name,
        "magnons": ansatz.sector and ansatz.sector.magnons,
        "start": start.kind,
        "perturb": start.perturb,
        "objective": ENERGY,
        "shots": executor.shots,
        "seed": seed,
        **optimiser.settled(),
    }
    inputs = recorded_inputs(options, settled, bonds)
    if start.kind == GIVEN:
        inputs["start"] = jsonable(start.angles)
    return CircuitProblem(
        chain=chain,
        options=options,
        ansatz=ansatz,
        start=start,
        optimiser=optimiser,
        executor=executor,
        seed=seed,
        inputs=inputs,
    )
