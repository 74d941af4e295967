"""The reduced order model, built from data matrices of shape (2n, m, m) alone.

Matrices of size nm are ordered by time and then by sensor, so that block (j, l) belongs to the snapshots j and l.
"""
