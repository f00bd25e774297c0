"""What is measured in a state: the magnetisation, two-point functions, the static structure factor and entanglement.

Start with `observe.py`, which checks a request and chooses between the two ways.

- `from_state.py`: from amplitudes or a matrix product. The tables themselves are in `states/correlations.py`.
- `from_roots.py`: where neither fits, from sums of form factors.
- `result.py`: the result, `Observables`.

Overlaps and form factors are in `overlaps/`, and S(q, omega) is in `structure_factor/`.
"""
