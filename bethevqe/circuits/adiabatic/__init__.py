"""The adiabatic circuit: any Bethe state from R-matrices. Start reading at method.py."""
