"""The `Experiment`: validated traits over a graph of cached stages."""
