"""A fitted spec's learnt sets, and the user's edits, as problems for the convex designer."""

from designer.compile.fitted.opening import open_fitted
from designer.compile.fitted.stages import compile_fitted, design_fitted

__all__ = ["compile_fitted", "design_fitted", "open_fitted"]
