"""Reading: from a file, in any layout of its traces, to a `Recording`."""
