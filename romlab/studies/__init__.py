"""Sweeps, the variations that the paper makes, and the checks of the paper's claims."""
