"""Repair: from raw traces to symmetric ones, of live elements with equal gains."""

from romlab.measured.repair.traces import Repaired, repair

__all__ = ["Repaired", "repair"]
