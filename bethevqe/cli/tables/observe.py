"""The table of `observe`."""

from collections.abc import Iterable

from bethevqe.cli.printing import (
    Columns,
    Facts,
    heisenberg_text,
    number_text,
    print_columns,
    print_facts,
    print_heading,
)
from bethevqe.commands.observe import ObserveCommand, Observed, ObservedList
from bethevqe.observables.result import Observables
from bethevqe.runtime.console import plus_minus

_EXACT_PLACES = 10
_SUMMED_PLACES = 5  # of a value that has an error
_SCHMIDT_WEIGHTS_SHOWN = 6


def print_result(command: ObserveCommand, found: Observed) -> None:
    """Print a table for each state."""
    if not isinstance(found, ObservedList):
        _print_state("Bethe state", command, found)
        return
    for index, observables in enumerate(found.states):
        if index:
            print()
        _print_state(f"Bethe state {index}", command, observables)


def _print_state(title: str, command: ObserveCommand, found: Observables) -> None:
    print_heading(title, command.header())
    print_columns(_site_columns(found))
    print()
    print_facts(_facts(command, found))


def _fixed(value: complex, places: int = _EXACT_PLACES) -> str:
    """Write a number with its decimal point aligned, and with its imaginary part if that shows."""
    real = round(value.real, places) + 0.0  # the sum turns -0.0 into 0.0
    imag = round(value.imag, places)
    text = f"{real: .{places}f}"
    if imag:
        text += f"{imag:+.{places}f}i"
    return text


def _cells(values: Iterable[complex], errors: Iterable[float] | None) -> list[str]:
    if errors is None:
        return [_fixed(value) for value in values]
    return [
        f"{_fixed(value, _SUMMED_PLACES)} {plus_minus()} {error:.1e}" if error else _fixed(value)
        for value, error in zip(values, errors, strict=True)
    ]


def _site_columns(found: Observables) -> Columns:
    """Return the columns that run over the sites. Of a two-point function, that is the row of the site 0."""
    columns: Columns = {"j": range(found.sector.sites)}
    if found.sz is not None:
        columns[" <Sz_j>"] = _cells(found.sz, found.errors.get("sz"))
    if found.szsz is not None:
        columns[" <Sz_0 Sz_j>"] = _cells(found.szsz[0], found.errors.get("szsz"))
    if found.spsm is not None:
        columns[" <S+_0 S-_j>"] = _cells(found.spsm[0], found.errors.get("spsm"))

    structure_factor = found.structure_factor
    if structure_factor is not None and "szsz" in found.errors:
        columns[" S(2 pi j/n), truncated"] = [_fixed(value, _SUMMED_PLACES) for value in structure_factor]
    elif structure_factor is not None:
        columns[" S(2 pi j/n)"] = map(_fixed, structure_factor)

    if found.densities is not None:
        for digit, density in enumerate(found.densities.T):
            columns[f" density of {digit}"] = map(_fixed, density)
    if found.permutations is not None:
        columns[" <P_0j>"] = map(_fixed, found.permutations[0])
    entropy = found.entropy
    if found.spectra and entropy is not None:
        columns[" entropy of 0..j"] = [
            *_cells(entropy, found.errors.get("entropy")),
            "",
        ]  # no cut follows the last site
    return columns


def _facts(command: ObserveCommand, found: Observables) -> Facts:
    facts: Facts = {
        "energy": number_text(found.energy, ".14g"),
        "Heisenberg energy": heisenberg_text(command.selection.chain, found.energy),
    }
    if found.spectra:  # so the state was built
        facts["|(H - E) psi|"] = number_text(found.residual)
        weights = found.spectra[found.sector.sites // 2 - 1]
        texts = [f"{weight:.6g}" for weight in weights[:_SCHMIDT_WEIGHTS_SHOWN]]
        if len(weights) > _SCHMIDT_WEIGHTS_SHOWN:
            texts.append("...")
        facts["spectrum of half the chain"] = ", ".join(texts)
    else:
        facts["residual"] = number_text(found.residual)

    for operator, value in found.expectations.items():
        if value is not None:
            facts[f"<{operator}>"] = _fixed(value).strip()
    if found.fidelity_error:
        facts["state"] = f"from the DMRG, with a fidelity of at least 1 - {found.fidelity_error:.1e}"
        facts[plus_minus()] = "bounds the error that follows from that"
    elif found.errors:
        facts[plus_minus()] = "bounds the error of a sum of form factors; --saturation narrows it"
    if found.densities is None:  # with densities, nobody misses the tables of spins
        for quantity, reason in found.missing.items():
            facts[f"no {quantity}"] = reason
    return facts
