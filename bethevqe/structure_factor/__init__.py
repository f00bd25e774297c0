"""The dynamical structure factor S(q, omega), as a sum of form factors."""
