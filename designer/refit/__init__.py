"""Teaching a fitted spec: a stretch that was normal, or an example of a fault."""

from designer.refit.files import undo
from designer.refit.run import Refit, refit

__all__ = ["Refit", "refit", "undo"]
