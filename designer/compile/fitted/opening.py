"""A fitted spec's two files, of any version."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from designer.spec.fitted import FittedSpec
from designer.spec.learnt import Learnt
from designer.spec.learnt_file import load
from designer.spec.validation import shown, validate
from edge_runtime.errors import CusumError


def open_fitted(table: dict[str, Any], path: Path) -> tuple[FittedSpec, Learnt]:
    """The keys of the spec at `path`, whose content is `table`, and what its array file holds."""
    spec = validate(FittedSpec, table)

    def read_older(about: dict[str, Any], arrays: Mapping[str, Any]) -> Learnt:
        from designer.fit.older import relearnt  # here, since `fit` takes a second to import

        return relearnt(spec, about, arrays)

    learnt = load(path.parent / spec.filter.file, spec.filter.checksum, read_older)
    # Channels may be renamed, to match the fields of the live messages, but not moved.
    fitted = learnt.model.channels
    moved = any(name != old and name in fitted for name, old in zip(spec.channels, fitted, strict=False))
    if moved or len(spec.channels) != len(fitted):
        raise CusumError(
            f"channels: the filter was fitted on {shown(list(fitted))}, in that order. To stop watching one, "
            "delete its line under [watch]; to add or remove one, run `cusum-design fit` again."
        )
    return spec, learnt
