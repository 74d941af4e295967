"""File formats, one a module: from bytes to plain arrays and facts."""
