"""`bethevqe identify`."""

import functools
from typing import TYPE_CHECKING

from bethevqe.commands.shared import options as shared
from bethevqe.commands.shared.definition import Command
from bethevqe.commands.shared.option import PATH, Group, Option

if TYPE_CHECKING:
    import numpy as np

    from bethevqe.identification.result import Identification
    from bethevqe.io.results import Json
    from bethevqe.models.base import Chain
    from bethevqe.states.base import SectorState


class IdentifyCommand(Command["Identification"]):
    """Find the Bethe roots of your own eigenvector.

    It also gives their label and quantum numbers. The exit code is 1 if the state is no single Bethe state.

    Examples:
      bethevqe identify vector.npy --delta 0.5
      bethevqe identify sector.npy -n 12 -k 5
    """

    name = "identify"
    kind = "identify"
    options = (
        Option(
            "file",
            PATH,
            Group.STATE,
            "Amplitudes (.npy, .npz, .mat or text), or a saved state.",
            "FILE",
            required=True,
            positional=True,
        ),
        shared.SITES._replace(default_text="the file's"),
        shared.SPIN,
        shared.MODEL,
        *shared.COUPLINGS,
        shared.MAGNONS,
        shared.CONTENT,
        shared.DIGITS,
        shared.LIMIT,
        shared.WORKERS,
        shared.UNUSED_SEED,
        shared.OUT,
    )

    @functools.cached_property
    def _trial_chain(self) -> "Chain":
        from bethevqe.commands.shared.hamiltonians import trial_chain

        return trial_chain(self.values)

    @property
    def _stated_sites(self) -> int | None:
        if self.values["sites"] or self.values["content"]:
            return self._trial_chain.sites
        return None

    @functools.cached_property
    def state(self) -> "SectorState | np.ndarray":
        """What the file holds. Bare amplitudes do not say which chain or sector they belong to."""
        from bethevqe.models.capabilities import Capability
        from bethevqe.states.reading.given import read_given

        file_tells_spin = not self.values["spin"] and self._trial_chain.has(Capability.SPINS)
        spin = None if file_tells_spin else self._trial_chain.spin
        return read_given(self.values["file"], self._stated_sites, spin)

    @functools.cached_property
    def chain(self) -> "Chain":
        """The chain of the options, with the sites of the state."""
        import numpy as np

        from bethevqe.commands.shared.hamiltonians import model_of_state
        from bethevqe.models.registry import chain_of
        from bethevqe.states.reading.given import sites_of

        if isinstance(self.state, np.ndarray):
            sites = self._stated_sites or sites_of(self.state, self._trial_chain.levels)
            return chain_of({**self.values, "sites": sites})

        sector = self.state.sector
        model = model_of_state(sector, self.values["model"])
        return chain_of({**self.values, "sites": sector.sites, "spin": sector.spin, "model": model})

    def check(self) -> None:
        self.chain.sector(self.values["magnons"])

    def run(self) -> "Identification":
        from bethevqe.identification.identify import identify

        return identify(self.chain, self.state, **self.pick("magnons", "digits", "limit", "workers"))

    def header(self) -> "Json":
        from bethevqe.models.base import chain_fields

        return chain_fields(self.chain, self.chain.sector()) | self.pick("magnons")

    def is_done(self, found: "Identification") -> bool:
        return found.solution is not None


COMMANDS = (IdentifyCommand,)
