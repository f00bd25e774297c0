"""`bethevqe energy`."""

from typing import Any

from bethevqe.cli import options as o
from bethevqe.cli.output import (
    estimate_facts,
    exit_unless,
    hamiltonian_text,
    number,
    print_facts,
    print_heading,
    print_json,
    print_table,
    reported,
    roots_text,
)


@o.grouped(selection=o.selectors, measuring=o.measuring)
def command(
    selection: Any,
    lower: o.Lower = 0,
    method: o.Method = None,
    *,
    measuring: dict[str, Any],
    biquadratic: o.Biquadratic = None,
    seed: o.Seed = None,
    as_json: o.Json = False,
) -> None:
    """Measure <H>, its variance and the total spin in a Bethe state's circuit. --roots are used as given.

    \b
    Examples:
      bethevqe energy -n 6 -s 1
      bethevqe energy -n 4 --roots "0.3, -0.25" --shots 10000 --noise 0.01 --postselect
      bethevqe energy -n 4 --device qubits --noise 0.003 --mitigate
    """
    from bethevqe.execution.options import Measuring

    how = Measuring(**measuring)
    how.require_runnable(selection.sector, products=how.suits_products(selection.sector))
    from bethevqe.execution.energies import BetheEnergies
    from bethevqe.io.files import document
    from bethevqe.models.base import chain_fields
    from bethevqe.states.bethe import read_request
    from bethevqe.variational.options import biquadratic_bond
    from bethevqe.variational.report import formula_energy

    chain, every, bond = selection.chain, selection.many, biquadratic_bond(selection.chain, biquadratic)
    energies = BetheEnergies(chain, selection.sector, lower, method=method, bond=bond, measuring=how)
    header, shots = chain_fields(chain, energies.executor.sector), energies.executor.shots
    given = None if selection.roots is None else selection.as_given()
    with reported(as_json, "energy", header):
        sources, counts = ([chain], dict[str, Any]()) if given else selection.solutions()
        estimates, seed = energies.estimates([read_request(each, given, lower, None) for each in sources], seed)
    formulas = [formula_energy(chain, given.roots)] if given else [float(each.energy) for each in sources]
    reports = [
        found.json_fields() | {"bethe_energy": formula if bond is None else None}
        for found, formula in zip(estimates, formulas, strict=True)
    ]
    hamiltonian = hamiltonian_text(chain, biquadratic)
    provenance = {"simulated by": energies.executor.simulator, "noise model": energies.executor.noise_model}
    if as_json:
        fields = {**counts, "states": reports} if every else reports[0] | selection.given_fields()
        fields |= {"noise_model": energies.executor.noise_model, "seed": seed if shots else None}
        print_json(document("energy", {**header, **fields}))
    elif every:
        facts = [estimate_facts(header | report) for report in reports]
        heads = [
            head
            for head in ("<H> in the circuit", "<H>, mitigated", "Heisenberg energy", "variance of H")
            if facts and facts[0][head]
        ]
        rows = [
            (index, *map(each.get, heads), number(report["bethe_energy"], ".14g") or "-")
            for index, (each, report) in enumerate(zip(facts, reports, strict=True))
        ]
        print_heading("Bethe states", header, hamiltonian)
        print_table(("state", *heads, "Bethe formula"), rows)
        print()
        print_facts(provenance)
    else:
        print_heading("Bethe state", header, hamiltonian)
        taken = shots and f"{shots:,} for each of {reports[0]['settings']} settings, seed {seed}"
        read = {"roots read": roots_text(selection.given_fields()["given_roots"])}
        print_facts(read | estimate_facts(header | reports[0]) | {"shots": taken} | provenance)
    exit_unless(bool(counts.get("complete", True)))
