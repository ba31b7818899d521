"""The run directory: the only link between trainer and farm."""
