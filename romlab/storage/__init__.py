"""Files: saved experiments and speed maps."""
