"""The table of `thermo`: the quantities at each point, the critical fields, and the units."""

from bethevqe.cli.printing import Columns, Facts, number_text, print_columns, print_facts
from bethevqe.commands.thermo import ThermoCommand
from bethevqe.thermodynamics.chain import InfiniteChain
from bethevqe.thermodynamics.point import ThermoPoint
from bethevqe.thermodynamics.result import Thermodynamics

# For each quantity: its name for a single point, its head in a table of several, and its format.
_QUANTITIES = {
    "temperature": ("temperature T", "T", ".10g"),
    "zeeman": ("field h", "h", ".10g"),
    "free_energy": ("free energy", "free energy", ".10g"),
    "energy": ("energy", "energy", ".10g"),
    "entropy": ("entropy", "entropy", ".7g"),
    "specific_heat": ("specific heat", "C", ".7g"),
    "magnetisation": ("magnetisation", "m", ".7g"),
    "susceptibility": ("susceptibility", "chi", ".7g"),
    "velocity": ("velocity", "velocity", ".7g"),
    "luttinger_parameter": ("Luttinger parameter", "K", ".7g"),
    "gap": ("gap", "gap", ".7g"),
    "error": ("error of the free energy", "error", ".0e"),
}
_THERMAL = ("free_energy", "entropy", "specific_heat")  # at T = 0 the first is the energy, and the others are 0


def print_result(command: ThermoCommand, found: Thermodynamics) -> None:
    """Print one point as a list, or several as a table."""
    print(found.title)
    print("for one site, with the Hamiltonian H - h S^z\n")
    is_cold = not any(point.temperature for point in found)
    names = [name for name in _QUANTITIES if not (is_cold and name in _THERMAL)]

    if len(found) == 1:
        print_facts({_QUANTITIES[name][0]: _cell(found[0], name) for name in names})
    else:
        columns: Columns = {_QUANTITIES[name][1]: [_cell(point, name) for point in found] for name in names}
        print_columns(columns)
    print()
    print_facts(_facts(found))


def _cell(point: ThermoPoint, name: str) -> str | None:
    if name == "susceptibility" and point.velocity == 0:
        return "diverges"
    return number_text(getattr(point, name), _QUANTITIES[name][2])


def _facts(found: Thermodynamics) -> Facts:
    errors = [point.derivative_error for point in found if point.derivative_error is not None]
    return {
        "error of the derivatives": f"at most {max(errors):.0e}, relative for those above 1" if errors else None,
        "lower critical field": f"{found.lower_critical_field:.10g}",
        "saturation field": f"{found.saturation_field:.10g}",
    } | _units(found.chain)


def _units(chain: InfiniteChain) -> Facts:
    """Say how H is related to the J S.S of the textbooks."""
    if chain.length == 1:
        bond = "S.S" if chain.delta == 1 else "Sx Sx + Sy Sy + delta Sz Sz"
        constant = "1/4" if chain.delta == 1 else "delta/4"
        return {
            "units": f"H = J sum ({bond} - {constant}) with J = 2, and k_B = 1",
            "for J = 1": f"halve T, h, velocity, gap and the energies; add {constant} to the energies; double chi",
        }

    if chain.length == 2:
        bond = "H = J sum (S.S - (S.S)^2) with J = 1/2"
    else:
        bond = f"H = sum of a polynomial of degree {chain.length} in S.S (see bond_polynomial), not J S.S"
    return {"units": f"{bond}{'' if chain.delta == 1 else ' at delta = 1'}, and k_B = 1"}
