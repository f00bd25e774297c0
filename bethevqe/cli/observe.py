"""`bethevqe observe`."""

from typing import Annotated, Any

from bethevqe.cli import options as o
from bethevqe.cli.output import (
    exit_unless,
    number,
    place_text,
    print_facts,
    print_json,
    print_table,
    reported,
    write_files,
)
from bethevqe.errors import InputError

_LEVELS_SHOWN = 6


def _fixed(value: complex) -> str:
    real, imag = (round(part, 10) + 0.0 for part in (value.real, value.imag))
    return f"{real: .10f}" + f"{imag:+.10f}i" * bool(imag)


def _print(found: Any) -> None:
    columns = {
        "j": range(found.sector.sites),
        " <Sz_j>": map(_fixed, found.sz),
        " <Sz_0 Sz_j>": map(_fixed, found.szsz[0]),
        " <S+_0 S-_j>": map(_fixed, found.spsm[0]),
        " S(2 pi j/n)": map(_fixed, found.structure_factor),
        " entropy of 0..j": [*map(_fixed, found.entropy), ""],
    }
    print_table(list(columns), zip(*columns.values(), strict=True))
    print()
    middle = found.spectra[found.sector.sites // 2 - 1]
    levels = ", ".join(f"{weight:.6g}" for weight in middle[:_LEVELS_SHOWN]) + ", ..." * (len(middle) > _LEVELS_SHOWN)
    facts = {
        "energy": f"{found.energy:.14g}",
        "|(H - E) psi|": number(found.residual),
        "spectrum of half the chain": levels,
    }
    print_facts(facts | {f"<{text}>": _fixed(value).strip() for text, value in found.expectations.items()})


@o.grouped(selection=o.selectors)
def command(
    selection: Any,
    lower: o.Lower = 0,
    as_given: o.AsGiven = False,
    expect: Annotated[
        list[str] | None, o.option("--expect", metavar="OPERATOR", text='Such as "Sz[0] Sz[2]". It may be repeated.')
    ] = None,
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
    from bethevqe.io.files import FIGURE_SUFFIXES, check_targets, document
    from bethevqe.models.base import chain_fields
    from bethevqe.runtime.progress import task
    from bethevqe.states.local import operator_products
    from bethevqe.states.observables import observe, require_observable

    if as_csv and as_json:
        raise InputError("give either --csv or --json")
    if selection.many and (out or plot or as_csv):
        raise InputError(
            "--out, --plot and --csv take one state; choose it with --state, or print the list with --json"
        )
    check_targets((out, [".json", ".csv"]), (plot, FIGURE_SUFFIXES))
    chain, roots = selection.chain, selection.as_given() if as_given else None
    header = chain_fields(chain, require_observable(chain, selection.sector, lower))
    for text in expect or ():
        operator_products(text, None, selection.sector)
    with reported(as_json, "observables", header):
        (sources, counts), states = ([chain], dict[str, Any]()) if roots else selection.solutions(), []
        with task("states", len(sources), shown=selection.many) as advance:
            for source in sources:
                states.append(observe(source, roots, lower=lower, expect=expect or ()))
                advance()
    write_files(states[0], out, plot)
    if as_json:
        listed = [each.to_dict() for each in states]
        print_json(document("observed states", header | counts | {"states": listed}) if selection.many else listed[0])
    elif as_csv:
        print(states[0].to_csv(), end="")
    else:
        for index, each in enumerate(states):
            print("\n" * bool(index) + f"Bethe state{f' {index}' * selection.many} in {place_text(header)}\n")
            _print(each)
    exit_unless(bool(counts.get("complete", True)))
