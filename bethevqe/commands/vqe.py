"""`bethevqe vqe`."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

from bethevqe.commands.shared import options as shared
from bethevqe.commands.shared.added import ADD
from bethevqe.commands.shared.definition import Command
from bethevqe.commands.shared.option import FLAG, REAL, TEXT, WHOLE, WORD_OR_ROOTS, Group, Option, Values
from bethevqe.errors import InputError, one_of, whole_number

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from matplotlib.figure import Figure

    from bethevqe.execution.options import Measuring
    from bethevqe.hilbert.sector import Sector
    from bethevqe.io.results import Json, Row
    from bethevqe.models.base import Chain
    from bethevqe.plots.style import GivenAxes
    from bethevqe.variational.result import VQEResult
    from bethevqe.variational.search_result import SearchResult

Optimised: TypeAlias = "VQEResult | SearchResult"

_ANSATZ = (
    Option(
        "ansatz",
        TEXT,
        Group.CIRCUIT,
        "The circuit: the Bethe state of some roots, or layers of gates on neighbours.",
        "bethe|brickwall",
        default="bethe",
    ),
    Option("layers", WHOLE, Group.CIRCUIT, "The layers of a brick wall.", "L", default_text="2"),
    Option(
        "wall",
        TEXT,
        Group.CIRCUIT,
        "Whether each gate of a brick wall has its own angles, or each half layer.",
        "free|uniform",
        default_text="free; uniform with shots or noise",
    ),
)
_START = (
    Option(
        "start",
        WORD_OR_ROOTS,
        Group.START,
        "Where the roots start. A brick wall has no use for the solver: it starts from equal gates, or takes random, "
        "an earlier result, or noiseless for the end of a classical optimisation.",
        "solver|random|FILE",
        default="solver",
    ),
    shared.CONVENTION._replace(group=Group.START),
    Option(
        "perturb",
        REAL,
        Group.START,
        "How far each root of the start is moved.",
        "R",
        default_text="0.05, or less where solutions lie closer",
    ),
    Option("restarts", WHOLE, Group.START, "The most starts after the first.", "N", default_text="3 to 300"),
)
_OPTIMISER = (
    Option(
        "objective",
        TEXT,
        Group.OPTIMISER,
        "What is minimised.",
        "energy|variance",
        default_text="energy; variance for a chosen state",
    ),
    Option(
        "optimizer",
        TEXT,
        Group.OPTIMISER,
        "bfgs, l-bfgs-b, cobyla, nelder-mead, powell, linear, quadratic, spsa, cmaes or tpe.",
        "NAME",
        default_text="linear, or bfgs for some exact energies; for a brick wall bfgs, or with shots quadratic or spsa",
    ),
    Option("finish", TEXT, Group.OPTIMISER, "A local optimiser to run after the first one.", "NAME"),
    Option("max_evaluations", WHOLE, Group.OPTIMISER, "The most evaluations of the objective for each start.", "N"),
    Option(
        "storage",
        TEXT,
        Group.OPTIMISER,
        "For cmaes and tpe: keep the Optuna study here, and resume from it.",
        "FILE_OR_URL",
        per_run="{}.journal",
    ),
)

_NOT_WITH_ALL = (
    *("state", "momentum", "configuration", "biquadratic", "storage", "convention", "device"),
    *("add", "layers", "wall", "scheduler"),
)

_WORDS = ("solver", "random", "plain", "noiseless")  # the starts that are no file

# In a study's summary, these options show the value that the run took, and then come these fields of the result.
_CHOSEN_BY_THE_RUN = ("objective", "optimizer", "restarts")
_COLUMNS = (
    *("converged", "status", "energy", "stderr", "variance", "variance_stderr", "bethe_energy", "solver_energy"),
    *("exact_energy", "energy_error", "root_error", "kept", "evaluations", "seconds"),
    *("fidelity", "qubits", "native_gates", "jobs", "mitigated_energy", "mitigated_stderr"),
    *("parameters", "cnots", "total_shots", "noise_model", "fidelity_bound", "noiseless_energy"),
)


class VQECommand(Command[Optimised]):
    """Recover Bethe roots with a variational eigensolver.

    It optimises a simulated circuit whose parameters are the roots, and compares them with the solver's. With
    --ansatz brickwall it optimises layers of gates instead, and compares their energy with the exact one.

    Examples:
      bethevqe vqe -n 6 -s 1
      bethevqe vqe -n 6 --delta 0.5 --fields 3,0.3
      bethevqe vqe -n 8 --state 4 --plot vqe.png
      bethevqe vqe -n 4 -s 1 --start random --shots 100000 --seed 1
      bethevqe vqe -n 8 --open --ansatz brickwall --layers 2 --seed 1
      bethevqe vqe -n 6 --add "0.2 S[j].S[j+2]"
    """

    name = "vqe"
    kind = "vqe"
    sweepable = True
    is_random = True
    options = (  # each that `bv.vqe` has under the same name is passed on to it
        shared.SITES,
        shared.SPIN,
        shared.MAGNONS,
        shared.STATE,
        shared.MOMENTUM,
        shared.CONFIGURATION,
        *_START,
        *_OPTIMISER,
        shared.METHOD,
        *shared.MEASURING,
        shared.SEED,
        shared.BIQUADRATIC,
        Option("all", FLAG, Group.STATE, "With --start random: search for every solution of the sector."),
        *shared.COUPLINGS,
        shared.MODEL,
        shared.CONTENT,
        *_ANSATZ,
        ADD,
        shared.WORKERS,
        shared.SCHEDULER,
        shared.OUT,
        shared.PLOT,
    )

    @property
    def _varies_roots(self) -> bool:
        return self.values["ansatz"] == "bethe"

    @functools.cached_property
    def _stated(self) -> Values:
        """The options, with what they leave open of the chain filled in from what a file of the start states."""
        from bethevqe.solver.conventions import with_stated_model

        start = self.values["start"]
        return with_stated_model(self.values, start if self._varies_roots and start not in _WORDS else None)

    @functools.cached_property
    def chain(self) -> "Chain":
        """The chain."""
        from bethevqe.models.registry import chain_of

        return chain_of(self._stated)

    @functools.cached_property
    def sector(self) -> "Sector":
        """The sector of the ansatz."""
        from bethevqe.solver.select import chosen_sector

        if not self._varies_roots:  # which needs no solution in its sector
            return self.chain.sector(self.values["magnons"])
        return chosen_sector(self.chain, self._stated["magnons"], self.values["configuration"])

    @functools.cached_property
    def _bond(self) -> "np.ndarray | None":
        from bethevqe.commands.shared.hamiltonians import biquadratic_bond

        return biquadratic_bond(self.chain, self.values["biquadratic"])

    def _arguments_of(self, function: Callable[..., object]) -> dict[str, Any]:
        """Return the options that a function or a class takes. The chain holds the content already."""
        arguments = {**self.values, "magnons": self.sector.magnons, "bond": self._bond, "content": None}
        return {name: arguments[name] for name in inspect.signature(function).parameters if name in arguments}

    def _measuring(self) -> "Measuring":
        from bethevqe.commands.shared.measuring import runnable_measuring

        return runnable_measuring(self.values, self.sector, shallow=not self._varies_roots)

    def check(self) -> None:
        """Refuse what shows without a simulator. `run` and `settled_options` both begin with the check of the rest."""
        one_of("ansatz", self.values["ansatz"], ("bethe", "brickwall"))
        self._measuring()
        if self.values["all"]:
            self._check_search()
        _ = self._bond

    def _check_search(self) -> None:
        from bethevqe.execution.options import QUBIT_OPTIONS

        for name in (*_NOT_WITH_ALL, *QUBIT_OPTIONS):
            value = self.values[name]
            if value is not None and value is not False:  # 0 is a value that was given
                raise InputError(f"a search for all solutions does not go with the option {name}")
        if not self._varies_roots:
            raise InputError("a search for all solutions is one for roots, so its ansatz is bethe")
        if self.values["start"] != "random" or self.values["objective"] not in (None, "variance"):
            raise InputError(
                "a search for all solutions minimises the variance from random roots: give it --start random"
            )

    def run(self) -> Optimised:
        from bethevqe.variational.driver import vqe
        from bethevqe.variational.search import vqe_all

        if not self.values["all"]:
            return vqe(self.chain, **self._arguments_of(vqe))
        starts = None
        if self.values["restarts"] is not None:
            starts = whole_number("restarts", self.values["restarts"], 0) + 1
        return vqe_all(self.chain, starts=starts, **self._arguments_of(vqe_all))

    def header(self) -> "Json":
        from bethevqe.models.base import chain_fields

        return chain_fields(self.chain, self.sector)

    def give_notes(self, found: Optimised) -> None:
        from bethevqe.solver.sector_notes import note_unless_ground_state
        from bethevqe.variational.result import VQEResult

        choices = ("magnons", "content", "state", "momentum", "configuration", "biquadratic")
        is_default_state = all(self._stated[name] is None for name in choices)
        if is_default_state and isinstance(found, VQEResult) and found.solver_energy is not None:
            note_unless_ground_state(self.chain, found.solver_energy)

    def is_done(self, found: Optimised) -> bool:
        from bethevqe.variational.result import VQEResult

        return found.converged if isinstance(found, VQEResult) else found.complete

    def settled_options(self) -> Values:
        """Check the whole problem, its memory too, and return the defaults that depend on its chain."""
        from bethevqe.variational.arguments import Options
        from bethevqe.variational.driver import problem_of

        problem = problem_of(self.chain, Options(**self._arguments_of(Options), measuring=self._measuring()))
        problem.check_storage(self.values["storage"])
        return self._where_left_open(**{name: problem.inputs[name] for name in ("perturb", "method", "layers", "wall")})

    def formerly_settled_options(self) -> Values:
        """Return the defaults from before they depended on the chain."""
        from bethevqe.circuits.methods import method_or_default
        from bethevqe.variational.problem import LARGEST_DEFAULT_PERTURB

        if not self._varies_roots:
            return {}
        method = method_or_default(None, self.values["device"] is not None)
        return self._where_left_open(perturb=LARGEST_DEFAULT_PERTURB, method=method)

    def _where_left_open(self, **defaults: object) -> Values:
        left_open = {name: default for name, default in defaults.items() if self.values[name] is None}
        return left_open | {"magnons": self.sector.magnons}

    @classmethod
    def columns(cls, result: "Json | None") -> "Row":
        """Return the same columns for a VQE, a search and a failed run, since the figures need them."""
        result = result or {}
        row = {}
        if "inputs" in result:
            row = {name: result["inputs"][name] for name in _CHOSEN_BY_THE_RUN}
            if result.get("angles") is not None:  # the option's default says "solver", but angles never start there
                row["start"] = result["inputs"]["start"]
        row |= {name: result.get(name) for name in _COLUMNS}
        row["converged"] = bool(result.get("converged", result.get("complete")))

        error_bars = result.get("root_stderr")
        row["root_stderr"] = max(error_bars) if error_bars and None not in error_bars else None
        row["starts"] = len(result["runs"]) if "runs" in result else result.get("starts")
        row["found"] = result.get("found")
        return row

    @staticmethod
    def study_figure(
        summary: "pd.DataFrame", option: str, other_options: list[str], ax: "GivenAxes" = None
    ) -> "Figure":
        from bethevqe.plots.sweeps import sweep_figure

        return sweep_figure(summary, option, other_options, ax)


COMMANDS = (VQECommand,)
