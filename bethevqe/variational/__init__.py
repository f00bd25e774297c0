"""The ansatz, estimators, objectives, optimisers and the VQE driver."""
