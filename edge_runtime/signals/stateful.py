"""A stage's state, as a map from names to plain data. A snapshot stores it, and a batch goes back to it."""

from copy import copy
from typing import Any, ClassVar

import numpy as np


class Stateful:
    """A stage that remembers the attributes named in `STATE`: arrays, plain values, or stages in turn."""

    STATE: ClassVar[tuple[str, ...]] = ()

    def state(self) -> dict[str, Any]:
        """A copy, which later samples do not change."""
        return {name: _saved(getattr(self, name)) for name in self.STATE}

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from a `state`. Whatever it does not name stays as it is."""
        for name, saved in state.items():
            present = getattr(self, name)
            if isinstance(present, np.ndarray):
                present[...] = saved  # in place, since views of it may be in use
            elif isinstance(present, Stateful):
                present.restore(saved)
            elif isinstance(present, tuple):
                for stage, each in zip(present, saved, strict=True):
                    stage.restore(each)
            else:
                setattr(self, name, copy(saved))


def _saved(value: Any) -> Any:
    if isinstance(value, tuple):
        return [stage.state() for stage in value]
    return value.state() if isinstance(value, Stateful) else copy(value)
