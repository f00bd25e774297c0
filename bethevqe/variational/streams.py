"""The purposes of a run's random numbers. Each is part of a seed, so a stored run resumes only if they stay."""

START = 0
SHOTS = 1  # the optimiser's
OPTIMISER = 2  # its own choices: Optuna's seed, or the directions of SPSA
VERDICT = 3  # the shots at the run's end
FRESH = 4  # the shots of the reported energy
SCREEN = 5  # the shots that choose among starts
GAS = 6  # the starts of unbound magnons in xxz/growth.py
