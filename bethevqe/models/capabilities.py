"""What a model may have beyond its Hamiltonian, its Bethe equations and its Bethe vectors.

Shared code asks `chain.has(Capability.X)`, and never which model it has. A model that declares none of these still
has its solutions, states, Gray circuits, observables from the amplitudes, and the VQE.
"""

from enum import Enum, auto


class Capability(Enum):
    """A structure that some models have, and that further methods rest on.

    Attributes:
        SPINS: The sites are spins in the sense of H: all spins can be flipped, and a sector is one S^z, which any
            two-spin bond that conserves S^z may take. With `su2`, the multiplets are those of the total spin, and S^-
            gives a state's descendants.
        STRINGS: The roots form strings u, u + i, u + 2i, ... A configuration of strings names a solution and can be
            followed through the couplings. The VQE draws its starts from them. The chain has `string_lines`.
        LAX_OPERATOR: The Bethe vector is B(u_1) ... B(u_k)|0> of a 2 x 2 Lax operator. It is then a matrix product of
            bond dimension 2^k and a sequential circuit, and has exact derivatives. The chain has `lax` and `right_end`.
        DETERMINANTS: Norms, overlaps and form factors are the determinants of Gaudin and Slavnov.
    """

    SPINS = auto()
    STRINGS = auto()
    LAX_OPERATOR = auto()
    DETERMINANTS = auto()
