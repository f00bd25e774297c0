"""The figures of the pages in docs/methods that have one of their own."""

import cirq
import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import bethevqe as bv
from bethevqe.circuits.lowering.export import separate_gates
from bethevqe.plots.style import COLOURS, complex_plane, panels, save
from experiments.publish import RESULTS

PANEL = (3.3, 2.8)  # inches, so that two or three panels fit the width of a page
NEWTON_STEPS = 4  # at each point of a path, starting from the roots of the point before, which lies close


def strings() -> Figure:
    """Draw the roots of three solutions: real ones, a mixture of strings, and a sea of 2-strings."""
    solutions = {
        "spin 1/2, ground state": bv.solve(bv.XXX(16)),
        "spin 1/2, three lengths": bv.solve(bv.XXX(16), configuration="3: 1; 2: -2; 1: -1/2, 1/2"),
        "spin 1, ground state": bv.solve(bv.XXX(16, 1)),
    }
    figure, axes = panels(len(solutions), (2.6, 2.8))
    for axis, (title, solution) in zip(axes, solutions.items(), strict=True):
        roots = solution.to_numpy()
        axis.plot(roots.real, roots.imag, "o", markersize=4)
        complex_plane(axis)
        axis.set(xlim=(-1.3, 1.3), ylim=(-1.25, 1.25), yticks=[-1, -0.5, 0, 0.5, 1])
        axis.set_title(title, fontsize="medium")
    return figure


def gray_circuit() -> Figure:
    """Draw the probability of each ditstring after each gate, from a simulation of the circuit."""
    state = bv.bethe_state(bv.solve(bv.XXX(4)))
    code = bv.gray_code(state.sector)
    circuit = bv.gray_circuit(state, simplify=False)
    qudits = sorted(circuit.all_qubits())
    operations = list(circuit.all_operations())
    gray_gates = [place for place, operation in enumerate(operations) if isinstance(operation.gate, bv.GrayGate)]

    probabilities = []
    for end in [*gray_gates, gray_gates[-1] + 1]:
        vector = cirq.Circuit(operations[:end]).final_state_vector(qubit_order=qudits)
        tensor = vector.reshape([qudit.dimension for qudit in qudits])
        probabilities.append([abs(tensor[tuple(digits)]) ** 2 for digits in code])

    figure, (axis,) = panels(1, (4.8, 3.0))
    axis.grid(False)
    axis.imshow(probabilities, cmap="Blues", vmin=0, vmax=1.8, aspect="auto")  # pale enough for black numbers
    for (row, column), probability in np.ndenumerate(probabilities):
        if probability > 1e-12:
            axis.text(column, row, f"{probability:.2f}", ha="center", va="center")
    axis.set_xticks(range(len(code)), ["".join(map(str, digits)) for digits in code])
    axis.set(xlabel="ditstring, in the order of the Gray code", ylabel="Gray gates applied")
    return figure


def _corrected(roots: np.ndarray, inhomogeneities: np.ndarray) -> np.ndarray:
    """Solve the Bethe equations of spin 1/2 with these inhomogeneities, by Newton's method from nearby roots."""
    for _ in range(NEWTON_STEPS):
        to_sites = roots[:, None] - inhomogeneities
        to_roots = roots[:, None] - roots
        left = np.prod((to_sites + 0.5j) / (to_sites - 0.5j), axis=1)
        right = -np.prod((to_roots + 1j) / (to_roots - 1j), axis=1)  # the sign cancels the factor l = j
        kernel = 2 / (to_roots**2 + 1)
        gaudin = kernel + np.diag(np.sum(1 / (to_sites**2 + 0.25), axis=1) - kernel.sum(axis=1))
        roots = roots - np.linalg.solve(-1j * gaudin, np.log(left / right))
    return roots


def following_a_label() -> Figure:
    """Draw the roots of r010011 while its last site joins. The path is traced backwards from the solver's roots."""
    chain = bv.XXX(6)
    distances = np.linspace(0, 6, 1200)
    thetas = -distances + 0.02j * np.tanh(distances)  # just above the real axis, where two roots would collide
    roots = bv.solve(chain, label="r010011").to_numpy()
    path = []
    for theta in thetas:
        roots = _corrected(roots, np.append(np.zeros(chain.sites - 1), theta))
        path.append(roots)
    tracks = np.array(path).T[np.argsort(roots.real)]  # the root that leaves with the site comes first

    figure, (real, imaginary) = panels(2, PANEL)
    names = ["the new root", "the roots of r01001", None]
    for track, name, colour in zip(tracks, names, (COLOURS[1], COLOURS[0], COLOURS[0]), strict=True):
        real.plot(thetas.real, track.real, color=colour, label=name)
        imaginary.plot(thetas.real, track.imag, color=colour)
    real.plot(thetas.real, thetas.real / 2, ":", color=COLOURS[6], label=r"$\theta J/(J+s)$")
    real.set(xlabel=r"Re $\theta$ of site 6", ylabel="Re $u$")
    imaginary.set(xlabel=r"Re $\theta$ of site 6", ylabel="Im $u$")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def linear_method() -> Figure:
    """Draw the energy's error in one run of the linear method and one of BFGS, from the same start."""
    chain = bv.XXX(6, 1)
    exact = bv.solve(chain).float_energy
    rounding = 1e-14  # of the energy; smaller errors are drawn at this height
    figure, (axis,) = panels(1, (4.8, 3.0))
    for optimizer, name in (("linear", "linear method"), ("bfgs", "BFGS")):
        result = bv.vqe(chain, optimizer=optimizer, perturb=0.1, restarts=0, seed=1)
        errors = np.maximum(result.history - exact, rounding)
        axis.semilogy(np.arange(1, len(errors) + 1), errors, "o-", markersize=3, label=name)
    axis.set(xlabel="evaluation", ylabel=r"$\langle H \rangle - E_0$")
    axis.legend(frameon=False)
    return figure


def form_factor_sums() -> Figure:
    """Draw the lines of S^zz on 32 sites, and the share of the sum rule that the heaviest ones leave out."""
    chain = bv.XXX(32)
    found = bv.dynamics(chain, "Sz", saturation=0.999, workers=1)
    lines = np.asarray(found.lines)
    momenta, omegas, weights = lines[np.argsort(lines[:, 2])].T  # the heaviest last, so that they are drawn on top

    figure, (spectrum, missing) = panels(2, (3.6, 2.8))
    colours = LogNorm(1e-6, 1)
    dots = spectrum.scatter(2 * momenta / chain.sites, omegas, c=weights, s=6, cmap="Blues", norm=colours)
    figure.colorbar(dots, ax=spectrum, label="weight $W$")
    q = np.linspace(0, 2 * np.pi, 201)
    for edge in (np.pi * np.abs(np.sin(q)), 2 * np.pi * np.sin(q / 2)):
        spectrum.plot(q / np.pi, edge, color=COLOURS[1], linewidth=0.8)
    spectrum.set(xlabel=r"$q/\pi$", ylabel=r"$\omega$")

    sum_rule = chain.sites / 4
    missing.loglog(np.arange(1, len(weights) + 1), 1 - np.cumsum(weights[::-1]) / sum_rule)
    missing.set(xlabel="lines, the heaviest first", ylabel="missing share of the sum rule")
    return figure


def adiabatic_circuit() -> Figure:
    """Draw the spectral parameter of each gate of one circuit, and the loss of three states against the turns."""
    figure, (schedule, losses) = panels(2, (3.6, 2.8))
    circuit = separate_gates(bv.prepare(bv.solve(bv.XXX(8)), turns=4).circuit)
    gates = [each for each in circuit.all_operations() if isinstance(each.gate, bv.RMatrixGate)]
    gates.sort(key=lambda each: max(each.qubits))  # Cirq lets a join begin before the last one has ended
    schedule.semilogy([abs(each.gate.x) for each in gates], ".", markersize=4)
    schedule.set(xlabel="gate", ylabel="spectral parameter $|x|$")

    chain = bv.XXX(12)
    turns = 2 ** np.arange(9)
    states = {"ground state": bv.solve(chain), "triplet": bv.solve(chain, 5), "singlet 40": bv.solve(chain, state=40)}
    for name, solution in states.items():
        fidelities = np.array([bv.prepare(solution, turns=count).fidelity for count in turns])
        losses.loglog(turns, 1 - fidelities, "o-", markersize=3, label=name)
    losses.set(xlabel="turns $T$", ylabel="$1 - F$")
    losses.legend(frameon=False)
    return figure


def main() -> None:
    for draw in (strings, gray_circuit, adiabatic_circuit, following_a_label, linear_method, form_factor_sums):
        save(draw(), RESULTS / f"method_{draw.__name__}.png")
