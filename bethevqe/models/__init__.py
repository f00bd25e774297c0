"""The chains: what each must tell the rest of the package, and its formulas."""
