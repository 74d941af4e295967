"""Preparation: from repaired traces to the data of the reduced model, and back to traces without multiples."""
