"""Measured recordings: reading, preparation and imaging. Below `Recording`, units are wavelengths and periods."""
