"""The only way from a spec to an artifact.

`stages` calls the steps in order, and `change` takes one hand-written change through `designer.robust`. The
rest put the result into words: `refusals` where there is no detector, else `expected_delay`, `curves` and
`summary`.
"""

from designer.compile.stages import compile_spec

__all__ = ["compile_spec"]
