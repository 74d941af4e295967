"""Waves of the operator A(c) = -cΔ(c·): time stepping, modes of a uniform medium, and closed forms."""
