"""Descriptions of what to show, which bqplot draws live and Matplotlib draws for print."""
