"""Gray codes, gates, state preparation, simulation and lowering to hardware gates."""
