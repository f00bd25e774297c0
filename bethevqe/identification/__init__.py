"""Which Bethe state is a given vector or matrix product?"""
