"""`bethevqe energy`."""

from typing import Any

from bethevqe.cli import options as o
from bethevqe.cli.output import (
    estimate_facts,
    exit_unless,
    number,
    place_text,
    print_facts,
    print_json,
    print_table,
    reported,
    roots_text,
)


@o.grouped(selection=o.selectors)
def command(
    selection: Any,
    lower: o.Lower = 0,
    method: o.Method = "gray",
    backend: o.Backend = "sector",
    shots: o.Shots = None,
    noise: o.Noise = None,
    readout: o.Readout = None,
    postselect: o.Postselect = False,
    biquadratic: o.Biquadratic = None,
    seed: o.Seed = None,
    as_json: o.Json = False,
) -> None:
    """Measure <H>, its variance and the total spin in a Bethe state's circuit. --roots are used as given.

    \b
    Examples:
      bethevqe energy -n 6 -s 1
      bethevqe energy -n 4 --roots "0.3, -0.25" --shots 10000 --noise 0.01 --postselect
    """
    from bethevqe.measurement.limits import require_runnable

    require_runnable(selection.sector, backend, shots, noisy=bool(noise or readout))
    from numpy.random import default_rng

    from bethevqe.circuits.ladder import ladder_bytes
    from bethevqe.circuits.preparation import METHODS, preparation_circuit
    from bethevqe.errors import one_of
    from bethevqe.io.files import document
    from bethevqe.measurement.device import Device, seed_or_fresh
    from bethevqe.models.base import chain_fields
    from bethevqe.runtime.progress import task
    from bethevqe.states.bethe import bethe_state, require_state_room
    from bethevqe.variational.options import biquadratic_bond
    from bethevqe.variational.report import formula_energy

    chain, roots, every = selection.chain, selection.roots, selection.many
    sector = require_state_room(chain, selection.sector, lower, ladder_bytes(selection.sector))
    header = chain_fields(chain, sector)
    bond, seed = biquadratic_bond(chain, biquadratic), seed_or_fresh(seed)
    options: dict[str, Any] = {
        "backend": backend,
        "shots": shots,
        "noise": noise,
        "readout": readout,
        "postselect": postselect,
    }
    device = Device(sector, chain.bonds(bond), **options)
    random = default_rng(seed)
    from_roots = one_of("method", method, METHODS) == "sequential" and not lower and roots is None
    given, reports = None if roots is None else selection.as_given(), []
    with reported(as_json, "energy", header):
        solutions, counts = ([chain], dict[str, Any]()) if given else selection.solutions()
        with task("states", len(solutions), shown=every) as advance:
            for source in solutions:
                prepared: Any = source if from_roots else bethe_state(source, given, lower=lower)
                found = device.estimate(
                    preparation_circuit(prepared, method, "walsh", simplify=False), random
                ).to_dict()
                formula = formula_energy(chain, given.roots) if given else float(source.energy)
                reports.append(found | {"bethe_energy": formula if bond is None else None})
                advance()
    if as_json:
        fields = {**counts, "states": reports} if every else reports[0] | selection.given_fields()
        print_json(document("energy", {**header, **fields, "seed": seed if shots else None}))
    elif every:
        rows = [
            (index, *list(estimate_facts(r).values())[:2], number(r["bethe_energy"], ".14g") or "-")
            for index, r in enumerate(reports)
        ]
        print_table(("state", "<H>", "variance", "Bethe formula"), rows)
    else:
        print(f"Bethe state in {place_text(header)}\n")
        taken = shots and f"{device.shots:,} for each of {reports[0]['settings']} settings, seed {seed}"
        read = {"roots read": roots_text(selection.given_fields()["given_roots"])}
        print_facts(read | estimate_facts(header | reports[0]) | {"shots": taken})
    exit_unless(bool(counts.get("complete", True)))
