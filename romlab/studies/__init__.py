"""Measures of quality, sweeps, and the checks of the paper's claims."""
