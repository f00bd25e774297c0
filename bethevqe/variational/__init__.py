"""The ansatz, its objectives, the optimisers and the driver."""
