"""A spec and an artifact for each machine, from a folder with one recording per machine."""

from designer.fleet.run import Outcome, fleet

__all__ = ["Outcome", "fleet"]
