"""The chain: spin operators, the model, its sectors and its Hamiltonian."""
