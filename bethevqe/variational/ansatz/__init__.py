"""The Bethe state's circuit as a function of the roots, and the coordinates in which it is optimised.

Start with bethe.py, and then family.py.

    bethe.py             `Ansatz`, the public class: roots in, and a circuit or an energy out
    gates.py             its base class, which turns roots into gates in the VQE's inner loop
    evaluation.py        its energy, gradient and metric, by the VQE's own means
    qubit_angles.py      the angles of its circuit for other frameworks, and their derivatives
    amplitudes.py        the amplitudes at a point, and their derivatives
    landscape.py         the energy over the plane of one root

What the optimisers see:

    family.py            `Family` and `TangentSpace`, the interface
    amplitude_family.py  its form on amplitudes
    product_family.py    its form on matrix products, for long chains
    point_waves.py       the plane waves from which those are built

The coordinates. They are the roots themselves, but for tight strings:

    points.py            `Point`; its docstring says why tight strings need other coordinates
    scales.py            the scale w by which a string's gap is divided
    strings.py           which roots form strings, and the `Link` between two of them
    linking.py           which gaps become coordinates
"""
