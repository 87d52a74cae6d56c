"""A spec and an artifact for each machine, from a folder with one recording per machine.

`run` finds the `machines`, skips those that the `ledger` knows, gives a `job` for each of the others to the
`workers`, and writes the `device_config` that runs them all.
"""

from designer.fleet.run import Outcome, fleet

__all__ = ["Outcome", "fleet"]
