"""The two settings of the paper's appendix, where the snapshots are known in closed form."""
