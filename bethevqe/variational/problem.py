"""The problem of a VQE over the roots: its options, checked and with their defaults filled in.

`checked_problem` settles, in this order,

1. where the roots start,
2. which state is looked for, and by which objective (target.py),
3. whether states are amplitudes or matrix products, and what runs their circuits,
4. and the optimiser (optimiser_choice.py).

It allocates nothing, so bad options are refused at once, and a study can check all its points before it runs one.
"""

import functools
import re
from dataclasses import dataclass, replace

import numpy as np

from bethevqe.circuits.methods import BEST, method_or_default
from bethevqe.errors import InputError, one_of, real_number
from bethevqe.execution.choose import executor_for
from bethevqe.execution.executor import ENERGY, VARIANCE
from bethevqe.hilbert.sector import Sector
from bethevqe.io.text import is_file
from bethevqe.models.base import Chain, as_chain, sector_of, solvable_sector
from bethevqe.models.hamiltonian import bonds_of
from bethevqe.runtime.arithmetic import rounded_roots
from bethevqe.runtime.randomness import seed_or_fresh
from bethevqe.solver.conventions import check_convention, read_roots
from bethevqe.solver.hints import convention_hint
from bethevqe.states.choice import Execution, Form, Optimise, Subject, choose_form
from bethevqe.variational.ansatz.amplitude_family import AmplitudeFamily
from bethevqe.variational.ansatz.bethe import Ansatz
from bethevqe.variational.ansatz.family import Family
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.ansatz.product_family import ProductFamily
from bethevqe.variational.arguments import Options, recorded_inputs
from bethevqe.variational.cnots import binary_cnots
from bethevqe.variational.json_fields import jsonable
from bethevqe.variational.optimiser_choice import root_optimiser
from bethevqe.variational.problem_base import BaseProblem, require_error_bars
from bethevqe.variational.target import Target, checked_target, given_selectors

LARGEST_DEFAULT_PERTURB = 0.05
# The default's largest shares of the spacing of solutions. Below a half, a start is nearest to the solution aimed at.
_MAGNON_SPACING_SHARE = 0.2
_STRING_SPACING_SHARE = 0.3
_LARGEST_PERTURB = 100  # past which a start is as good as random roots at infinity
_LARGEST_START = 1e100  # the size of a root whose low powers are still doubles

_TANGENT_BYTES = 64  # for each root and basis state: four complex doubles, for the derivatives and the work on them

# At most one word, of three or more letters, between punctuation. That is a misspelt start, and no list of numbers.
_ONE_WORD = re.compile(r"[^\w\[]*([^\W\d]{3,}\W*)?")


@dataclass(frozen=True)
class Start:
    """Where the roots begin."""

    kind: str  # "solver", "random", or "roots" if they are given
    perturb: float  # how far each root is moved from the solver's, or in a restart from the given one
    roots: np.ndarray | None = None  # the given ones, as u
    hint: str | None = None  # on the convention of the given roots

    @property
    def is_random(self) -> bool:
        """Whether nothing is known of where the solution lies."""
        return self.kind == "random"


@dataclass(frozen=True, kw_only=True)
class Problem(BaseProblem):
    """All that a VQE over the roots needs."""

    target: Target
    start: Start
    family: Family  # turns roots into gates

    @property
    def parameters(self) -> int:
        """The roots' real and imaginary parts."""
        return 2 * self.target.sector.magnons

    @property
    def grows(self) -> bool:
        """Whether the start comes from shorter chains; see xxz/growth.py."""
        blind_descent = self.start.is_random and self.target.objective == ENERGY and self.optimiser.method == "linear"
        noiseless_simulator = self.executor.jobs_spent is None and not self.executor.noisy
        return blind_descent and noiseless_simulator and self.target.dilute and self.target.integrable

    @property
    def typical_point(self) -> Point:
        """Roots like those that the optimiser meets, whose state has complex amplitudes and no zeros."""
        return Point(self.chain, np.linspace(0.1, 1, self.target.sector.magnons) + 0.1j)

    @functools.cached_property
    def cnots(self) -> int | None:
        """The CNOTs of a simulated circuit, if it were lowered to qubits. They are the same for almost all roots."""
        program = self.family.program(self.typical_point)
        if program is None:
            return None
        return binary_cnots(program, "gray" if self.inputs["method"] == BEST else self.inputs["method"])


def start_kind(start: object) -> str:
    """Return "solver", "random" or "roots", and refuse a word that is none of them."""
    if not isinstance(start, str):
        return "roots"
    if start in ("solver", "random"):
        return start
    if is_file(start) or not _ONE_WORD.fullmatch(start):
        return "roots"
    if start == "noiseless":
        raise InputError("the start noiseless is for another ansatz than bethe; the roots have the start solver")
    return one_of("start", start, ("solver", "random", "a file of roots"))


def default_perturb(chain: Chain) -> float:
    """Return 0.05, or less where the solutions of one magnon, or of one string of length 2s, lie closer together."""
    magnon_spacing = chain.string_spacing(1)
    string_spacing = chain.string_spacing(chain.levels - 1)
    distance = min(_MAGNON_SPACING_SHARE * magnon_spacing, _STRING_SPACING_SHARE * string_spacing)
    to_one_digit = float(f"{distance:.1g}")
    return min(LARGEST_DEFAULT_PERTURB, to_one_digit)


def _checked_start(chain: Chain, magnons: int | None, options: Options) -> Start:
    """Return the start, with its roots read if they are given."""
    kind = start_kind(options.start)
    if options.perturb is None:
        perturb = default_perturb(chain)
    else:
        perturb = real_number("perturb", options.perturb, 0, _LARGEST_PERTURB)
    check_convention(options.convention, roots_given=kind == "roots")
    if kind != "roots":
        return Start(kind, perturb)

    given = read_roots(chain, options.start, options.convention, chain.sector(magnons).magnons)
    roots = rounded_roots(given.roots)
    if np.abs(roots).max(initial=0) > _LARGEST_START:
        raise InputError("a root of the start is larger than 1e100")
    return Start(kind, perturb, roots, convention_hint(given))


def takes_products(chain: Chain, sector: Sector, options: Options, objective: str) -> bool:
    """Tell whether the VQE's states are matrix products, and not amplitudes."""
    measuring = options.measuring
    ideal = measuring.backend == "sector" and not measuring.noisy and measuring.device is None
    task = Optimise(
        Execution(ideal=ideal, shots=measuring.shots is not None),
        method=options.method,
        needs_variance=objective == VARIANCE,
        has_own_bond=options.bond is not None,
    )
    return choose_form(Subject.bethe(chain, sector), task) is Form.MATRIX_PRODUCT


def checked_problem(chain: Chain, options: Options) -> Problem:
    """Return the problem that the arguments of `vqe` describe, or raise an InputError for the first that is wrong."""
    for name in ("layers", "wall"):
        if getattr(options, name) is not None:
            raise InputError(f"the option {name} belongs to the ansatz brickwall, and the ansatz is bethe")
    selectors, magnons = given_selectors(as_chain(chain), options)
    start = _checked_start(chain, magnons, options)
    if start.roots is not None:
        magnons = sector_of(chain, magnons, len(start.roots)).magnons
    sector = solvable_sector(chain, magnons)
    target = checked_target(chain, sector, selectors, options, random_start=start.is_random)

    products = takes_products(chain, sector, options, target.objective)
    family: Family
    if products:
        circuit_method = "sequential"
        ansatz = None
        family = ProductFamily(chain, sector.magnons)
        target = replace(target, penalty=0.0)  # a long chain has no descendant near its low states
    else:
        circuit_method = method_or_default(options.method, options.measuring.on_qubits(chain.levels))
        ansatz = Ansatz(chain, sector.magnons, method="gray" if circuit_method == BEST else circuit_method)
        family = AmplitudeFamily(ansatz)

    executor = executor_for(sector, bonds_of(chain, options.bond, options.add), options.measuring, products=products)
    require_error_bars(executor)

    optimiser = root_optimiser(chain, target, executor, options, random_start=start.is_random)
    seed = seed_or_fresh(options.seed)
    if ansatz is not None:
        # With shots or noise, the verdict on a run needs the state's derivatives too.
        uses_tangents = "linear" in optimiser.stages or not executor.exact
        ansatz.require_room(_TANGENT_BYTES * sector.magnons if uses_tangents else 0)

    settled = {
        "magnons": sector.magnons,
        **target.selectors,
        "perturb": start.perturb,
        "objective": target.objective,
        **optimiser.settled(),
        "shots": executor.shots,
        "seed": seed,
        "method": circuit_method,
    }
    inputs = recorded_inputs(options, settled, executor.bonds)
    inputs["start"] = start.kind if start.roots is None else jsonable(start.roots)
    return Problem(
        chain=chain,
        options=options,
        target=target,
        start=start,
        optimiser=optimiser,
        family=family,
        executor=executor,
        seed=seed,
        inputs=inputs,
    )
