"""From the held-out signals to the normal sets of each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from designer.calibration.held_out import HeldOut
from designer.calibration.time_series import autocorrelation_time, finite, winsorised
from designer.fit.channels import Description
from designer.fit.filters import Series
from designer.fit.groups import innovations_of, learn_groups
from designer.fit.healthy import Healthy
from designer.fit.sets import Allowances, block_clip, learn_sets
from designer.spec.learnt import Channel, Learnt, Noise, Scale, Sets
from designer.tuning import FEWEST_BLOCKS, SEPARATION
from edge_runtime.arrays import Array
from edge_runtime.artifact.machine import Switch
from edge_runtime.artifact.model import Artifact


def learn_signals(
    model: Artifact, healthy: Healthy, channels: Sequence[Description], series: list[Series], signals: Array
) -> Learnt:
    """`signals` are those of the `model`, each by a version of it that had not seen that sample."""
    assert model.machine
    learnt = Learnt(model, (), int(healthy.counted.sum()), signals, {}, {}, tuning=healthy.tuning)
    watched = [s for s, each in enumerate(series) if each.watched]
    arl = model.guarantee.arl * 2 * (len(watched) + 2 * len(model.machine.switches))  # for each edge of a set
    for s in watched:
        allow = _allowances(learnt, series[s], s, channels, arl)
        learnt.sets[s] = _sets(learnt, healthy, series[s].values, allow)
        repeats = np.zeros(len(signals), bool)
        if s < len(channels):
            repeats = signals[:, learnt.place("repeat", s)] == 1
        error = learnt.place("error", s)
        learnt.noises[error] = _noise(signals[:, error], repeats, series[s].least_noise)
    for j, channel in enumerate(channels):
        if channel.nature == "constant":
            # Its unit is the change that counts, which is decided halfway there.
            still = (Scale(1, 1 / (2 * SEPARATION), -0.25, 0.25, 1.0, channel.readings),)
            learnt.sets[j] = Sets(still, still)
    for switch in model.machine.switches:
        _learn_cycles(learnt, healthy, switch, arl)
    described = tuple(_channel(learnt, j, each) for j, each in enumerate(channels))
    learnt = replace(learnt, model=_completed(learnt, channels, signals[healthy.counted]), channels=described)
    held_out = HeldOut(signals, learnt.machine.clip, learnt.machine.density)
    innovations = innovations_of(learnt, held_out)
    return replace(
        learnt, innovations=innovations, groups=learn_groups(learnt, held_out, innovations, channels)
    )


def _sets(learnt: Learnt, healthy: Healthy, values: Array, allow: Allowances) -> Sets:
    return learn_sets(
        values[healthy.counted], allow, learnt.tuning, [values[rows] for rows in healthy.lessons]
    )


def _allowances(
    learnt: Learnt, series: Series, s: int, channels: Sequence[Description], arl: float
) -> Allowances:
    tuning, signal, period = learnt.tuning, learnt.catalogue[s], learnt.model.sample_period
    channel = channels[signal.channel]
    # A regression has errors of its own, and so has a relation.
    error = tuning.relation_error if signal.partners and learnt.model.given else tuning.model_error
    season = tuning.season * 86_400 / (period * learnt.samples) if period else np.inf
    # Beyond the plain limits every reading is major, so a channel that hardly moves gets no more room.
    room = min(
        tuning.major_reading * abs(channel.usual), tuning.plain_limit * (channel.highest - channel.lowest)
    )
    return Allowances(
        arl,
        max(series.least_noise, 1e-6),
        error * channel.spread / series.unit * bool(signal.partners or signal.causes),
        s not in [switch.channel for switch in learnt.machine.switches],
        (tuning.major_spread * channel.spread + room) / series.unit,
        tuning.major_relation if signal.partners else 1.0,
        min(season, tuning.season_recordings),
    )


def _learn_cycles(learnt: Learnt, healthy: Healthy, switch: Switch, arl: float) -> None:
    """The sets of the lengths of its runs and rests, and the length at which each is overdue."""
    tuning, held = learnt.tuning, healthy.hold and healthy.hold[switch.channel]
    for phase, usual in (("run", switch.run), ("rest", switch.rest)):
        whole, so_far = learnt.timings(switch.channel, phase)
        lengths, lasted = learnt.held_out[:, whole].astype(float), learnt.held_out[:, so_far]
        # A phase that a gap or the recording's end cuts has lasted at least so long. But a reading that is
        # held into an outage shows nothing, so then only the ends of the recordings count.
        if held:
            lasted = lasted[[start - 1 for start in (*healthy.starts[1:], 0)]]
        longest = max(np.nanmax(lasted, initial=1.0), np.exp(np.nanmax(lengths, initial=0.0)))
        learnt.overdue[so_far] = tuning.overdue * float(longest)
        if len(finite(lengths)) >= FEWEST_BLOCKS:
            least = max(0.4 / usual, tuning.tightest)  # a length is rounded to whole samples
            allow = Allowances(arl, least, tuning.cycle_wander, major_floor=tuning.major_cycle)
            learnt.sets[whole] = _sets(learnt, healthy, lengths, allow)


def _noise(errors: Array, repeats: np.ndarray, least: float) -> Noise:
    """A rounded or held channel is judged by the size of its moves, and not by how rarely it moves."""
    values, moves = finite(errors), winsorised(finite(errors[~repeats]))
    spread = max(float(np.sqrt(np.mean(moves**2))), 1.25 * least, 1e-6) if len(moves) > 1 else 2**0.5
    return Noise(
        spread, autocorrelation_time(values), autocorrelation_time(winsorised(values**2)), len(values)
    )


def _channel(learnt: Learnt, j: int, channel: Description) -> Channel:
    """With the sizes to propose for the spec: those of the time scale that finds the smallest change."""
    unit, switches = float(learnt.filter.unit[j]), any(each.channel == j for each in learnt.machine.switches)
    found = Channel("switches" if switches else channel.nature, channel.readings, channel.repeats, 0.0, unit)
    if j not in learnt.sets:
        return found
    minor, noise = _finest(learnt.sets[j].minor)
    major, major_noise = _finest(learnt.sets[j].major)
    smallest, decided = minor + SEPARATION * noise, major + SEPARATION / 2 * major_noise
    return replace(found, wander=minor * unit, smallest=smallest * unit, major=decided * unit)


def _finest(ladder: tuple[Scale, ...]) -> tuple[float, float]:
    """The farther edge of the scale with the narrowest sets, and its noise."""
    scale = min(ladder, key=lambda scale: scale.upper - scale.lower + SEPARATION * scale.noise)
    return max(scale.upper, -scale.lower), scale.noise


def _completed(
    learnt: Learnt, channels: Sequence[Description], signals: Array, coarsest: float = 10
) -> Artifact:
    """The model with each signal's scale and part in block means, and the rounding that it allows.

    Live readings may be rounded to `coarsest` spreads of their error. More than that is a fault in itself.
    """
    (scale, clip), count = np.ones((2, len(learnt.catalogue))), len(learnt.filter.unit)
    for i, sets in learnt.sets.items():
        places = [i, learnt.place("deviation", i)] if i < count else [i, i]
        values = finite(signals[:, i])
        scale[places] = max(winsorised(values).std() if len(values) else 0, sets.minor[0].noise)
        clip[places] = block_clip(sets.minor), block_clip(sets.major)
    errors = np.zeros(len(scale))
    for i, noise in learnt.noises.items():
        scale[i] = errors[i] = noise.spread
    errors = (errors[count : 2 * count] * learnt.filter.unit)[: len(channels)]
    # A reading that hardly moves may lose its last digits too, but not its whole range.
    digits = [min(0.01 * abs(each.usual), each.highest - each.lowest) for each in channels]
    machine = replace(
        learnt.machine,
        # Rounding well below the noise is harmless.
        step=np.maximum([each.grid for each in channels], errors / 4),
        coarsest=np.maximum(coarsest * errors, digits) * (errors > 0),
        clip=clip,
        density=np.isfinite(signals).mean(axis=0),
    )
    return replace(learnt.model, scale=scale, machine=machine)
