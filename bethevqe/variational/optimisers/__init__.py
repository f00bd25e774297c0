"""The linear method, and the optimisers of SciPy and Optuna."""
