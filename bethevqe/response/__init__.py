"""What follows from the roots alone: form factors, their sums, and correlations."""
