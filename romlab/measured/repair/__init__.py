"""Repair: turn raw traces into symmetric ones, between live elements with equal gains."""

from romlab.measured.repair.traces import Repaired, repair

__all__ = ["Repaired", "repair"]
