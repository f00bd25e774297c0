"""Noisy circuits that are too wide for a density matrix, but shallow.

A wire can be read as soon as its last gate is done, and need not exist before its first. So a circuit of L layers on a
line can be run from one end to the other, with a *window* of only L + 1 wires alive at a time. Nothing is truncated.
docs/methods/trajectories.md explains the method.

    channels.py        gates and noise as channels on one or two wires, and their fusion into blocks
    cirq_channels.py   the channels of a Cirq circuit under a noise model
    sweep.py           the order in which the blocks keep the window narrow, and what that takes. Start here
    trajectories.py    shots, each from a pure state of the window, on threads or a cluster
    kernels.py         the compiled loop of those shots
    light_cones.py     the exact distribution of a few wires, from a density matrix of the window
"""
