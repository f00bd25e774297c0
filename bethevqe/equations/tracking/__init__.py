"""Homotopy continuation: follow a solution of the Bethe equations as they change."""
