"""The simulators, and noise."""
