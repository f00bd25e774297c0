"""`bethevqe observe`."""

from typing import Annotated, Any

from bethevqe.cli import options as o
from bethevqe.cli.output import (
    check_files,
    exit_unless,
    heisenberg_text,
    number,
    print_facts,
    print_heading,
    print_json,
    print_table,
    refuse_csv_with_json,
    reported,
    write_files,
)
from bethevqe.errors import InputError
from bethevqe.runtime.console import plus_minus

_LEVELS_SHOWN = 6


def _fixed(value: complex, places: int = 10) -> str:
    real, imag = (round(part, places) + 0.0 for part in (value.real, value.imag))
    return f"{real: .{places}f}" + f"{imag:+.{places}f}i" * bool(imag)


def _print(found: Any) -> None:
    def first(table: Any) -> Any:
        return None if table is None else table[0]

    values = {
        " <Sz_j>": found.sz,
        " <Sz_0 Sz_j>": first(found.szsz),
        " <S+_0 S-_j>": first(found.spsm),
        " S(2 pi j/n)": found.structure_factor,
    }
    columns: dict[str, Any] = {"j": range(found.sector.sites)}
    for (head, column), name in zip(values.items(), ("sz", "szsz", "spsm", ""), strict=True):
        if name in found.errors:
            pairs = zip(column, found.errors[name], strict=True)
            columns[head] = [f"{_fixed(x, 5)} {plus_minus()} {error:.1e}" if error else _fixed(x) for x, error in pairs]
        elif column is not None:
            rough = not name and "szsz" in found.errors
            columns[head + ", truncated" * rough] = [_fixed(x, 5 if rough else 10) for x in column]
    if found.densities is not None:
        columns |= {f" density of {a}": map(_fixed, column) for a, column in enumerate(found.densities.T)}
        columns[" <P_0j>"] = map(_fixed, found.permutations[0])
    facts = {"energy": f"{found.energy:.14g}", "Heisenberg energy": heisenberg_text(found.chain, found.energy)}
    facts["|(H - E) psi|" if found.spectra else "residual"] = number(found.residual)
    if found.spectra:
        columns[" entropy of 0..j"] = [*map(_fixed, found.entropy), ""]
        middle = found.spectra[found.sector.sites // 2 - 1]
        levels = ", ".join(f"{weight:.6g}" for weight in middle[:_LEVELS_SHOWN])
        facts["spectrum of half the chain"] = levels + ", ..." * (len(middle) > _LEVELS_SHOWN)
    print_table(list(columns), zip(*columns.values(), strict=True))
    print()
    facts |= {f"<{text}>": _fixed(x).strip() for text, x in found.expectations.items() if x is not None}
    facts |= (
        {plus_minus(): "bounds the error of a sum of form factors; --saturation narrows it"} if found.errors else {}
    )
    print_facts(facts | {f"no {name}": reason for name, reason in found.missing.items() if found.densities is None})


@o.grouped(selection=o.selectors)
def command(
    selection: Any,
    lower: o.Lower = 0,
    as_given: o.AsGiven = False,
    expect: Annotated[
        list[str] | None, o.option("--expect", metavar="OPERATOR", text='Such as "Sz[0] Sz[2]". It may be repeated.')
    ] = None,
    saturation: o.Saturation = None,
    max_states: o.MaxStates = None,
    out: o.Table = None,
    plot: o.Plot = None,
    as_csv: Annotated[bool, o.option("--csv", text="Print CSV, one row for each number.")] = False,
    seed: o.Seed = None,
    as_json: o.Json = False,
) -> None:
    """Magnetisation, correlations and entanglement of an eigenstate. Sites count from 0.

    \b
    Examples:
      bethevqe observe -n 12 --plot ground.png
      bethevqe observe -n 60 -k 4 --expect "Sz[0] Sz[1] Sz[2]" --out state.csv
    """
    from bethevqe.io.files import document
    from bethevqe.models.base import chain_fields
    from bethevqe.runtime.progress import task
    from bethevqe.states.bethe import lowered_sector
    from bethevqe.structure_factor.observe import check_observe, observe, why_no_state

    refuse_csv_with_json(as_csv, as_json)
    if selection.many and (out or plot or as_csv):
        raise InputError(
            "--out, --plot and --csv take one state; choose it with --state, or print the list with --json"
        )
    check_files(out, plot)
    chain, roots = selection.chain, selection.as_given() if as_given else None
    why_no_state(chain, selection.sector, lower, on_shell=not as_given)
    header = chain_fields(chain, lowered_sector(chain, selection.sector, lower))
    limits: dict[str, Any] = {"saturation": saturation, "max_states": max_states, "workers": selection.workers}
    check_observe(selection.sector, expect=expect or (), saturation=saturation, max_states=max_states)
    with reported(as_json, "observables", header):
        (sources, counts), states = ([chain], dict[str, Any]()) if roots else selection.solutions(), []
        with task("states", len(sources), shown=selection.many) as advance:
            for source in sources:
                states.append(observe(source, roots, lower=lower, expect=expect or (), **limits))
                advance()
    write_files(states[0], out, plot)
    if as_json:
        listed = [each.to_dict() for each in states]
        print_json(document("observed states", header | counts | {"states": listed}) if selection.many else listed[0])
    elif as_csv:
        print(states[0].to_csv(), end="")
    else:
        for index, each in enumerate(states):
            print(end="\n" if index else "")
            print_heading(f"Bethe state {index}" if selection.many else "Bethe state", header)
            _print(each)
    exit_unless(bool(counts.get("complete", True)))
