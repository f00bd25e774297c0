"""Simulators of our circuits, and the noise that they can add. They return states; the executors measure those.

Start with `simulator.py`.

    simulator.py        `SectorSimulator`, which keeps the D amplitudes of one sector, and `simulate`
    conserving.py       how it applies a gate that is no Gray gate
    staircase.py        a sequential circuit as a matrix product, for long chains
    two_site.py         circuits of two-site gates, on a vector or a truncated matrix product
    lowered.py          a circuit on qubits or with ancillas, and the chain's state within its output
    noise.py            `DepolarizingNoise`, and the name and the key of any noise model
    noise_names.py      the part of those names that needs no Cirq
    density_matrix.py   a noisy circuit on qudits, and the errors of its readout
    shallow/            a noisy circuit that is too wide for that, but shallow: trajectories and light cones
    samplers.py         the name and the noise of a user's own sampler
"""
