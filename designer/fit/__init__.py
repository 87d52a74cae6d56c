"""From recordings of a healthy machine to a spec. docs/fit.md gives the method."""

from designer.fit.run import FitResult, fit

__all__ = ["FitResult", "fit"]
