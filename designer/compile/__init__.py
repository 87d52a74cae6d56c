"""The only way from a spec to an artifact. `stages` calls the steps in order."""

from designer.compile.stages import compile_spec

__all__ = ["compile_spec"]
