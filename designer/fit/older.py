"""The array file of a spec of version 1 or 2, learnt again from the samples that it holds.

What the old `fit` proposed for each channel is kept, since that is how the user's edits are told apart.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from designer.fit.healthy import Healthy
from designer.fit.learn import learn, study
from designer.spec.fitted import FittedSpec
from designer.spec.learnt import Learnt, Segment
from designer.spec.learnt_file import read_correlations, read_model, read_segments
from designer.tuning import Tuning

# Those versions allowed less for errors, for wander and for a long run. A spec keeps that sensitivity.
_AS_BEFORE = Tuning(
    well_known=50,
    tightest=0.03,
    relation_error=0.15,
    margin=1.3,
    cycle_wander=0.15,
    rougher=2,
    overdue=1.5,
)


@threadpool_limits.wrap(1)  # one thread, same bytes
def relearnt(spec: FittedSpec, about: dict[str, Any], arrays: Mapping[str, Any]) -> Learnt:
    """`about` is the file's JSON."""
    if about["version"] == 1:
        healthy = Healthy(tuple(about["channels"]), spec.sample_period, _version_1(arrays), tuning=_AS_BEFORE)
        learnt = learn(study(healthy, (), ()), spec.false_alarms.samples(spec.sample_period))
        sizes = [(old["wander"] * old["unit"], old["smallest"] * old["unit"]) for old in about["characters"]]
    else:
        model, options = read_model(arrays), about["options"]
        segments, examples = read_segments(about, arrays)
        hold = spec.holds if len(spec.channels) == len(model.channels) else None
        first = options.get("first_segments")
        healthy = Healthy(
            model.channels, model.sample_period, segments, model.condition, hold, first, _AS_BEFORE
        )
        learnt = learn(study(healthy, model.given, options["angles"]), model.guarantee.arl)
        learnt = replace(
            learnt,
            healthy=segments,
            examples=examples,
            options=options,
            correlations=read_correlations(about, arrays),
        )
        sizes = [(old["wander"], old["smallest"]) for old in about["channels"]]
    channels = (
        replace(each, wander=old[0], smallest=old[1])
        for each, old in zip(learnt.channels, sizes, strict=True)
    )
    return replace(learnt, channels=tuple(channels))


def _version_1(arrays: Mapping[str, Any]) -> tuple[Segment, ...]:
    """It kept the readings that met the condition, without times. After a gap, all its errors are NaN."""
    values = arrays["filter_origin"] + arrays["filter_unit"] * arrays["readings"].astype(float)
    muted = np.isnan(arrays["signals"][:, values.shape[1] : 2 * values.shape[1]]).all(axis=1)
    parts = np.split(np.arange(len(values)), 1 + np.flatnonzero(muted[1:] & ~muted[:-1]))
    return tuple(Segment("the recording", values[rows], None, rows + 1) for rows in parts)
