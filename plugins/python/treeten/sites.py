"""Kinds of site, which stand for sizes in `operator` and `measure` and name their operators."""

from ._core import Site

spin = Site.spin
boson = Site.boson
fermion = Site.fermion
electron = Site.electron

__all__ = ["Site", "boson", "electron", "fermion", "spin"]
