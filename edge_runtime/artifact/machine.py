"""What an artifact knows of a fitted machine, from format 2 on: its switches and its expected readings.

These turn d channels into m ≥ d *series*, which the filter then treats as format 1 treats channels. The first
d series are the channels, less the effect of their causes. Each further one is a *relation*: a channel less
what the other channels say that it should be. docs/artifact.md gives the formulas.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge_runtime.arrays import Array, Indices

FIRST_BLOCK = 8  # samples in the shortest block mean; every longer block is a multiple of it
SPREADS = 0.4, 10.0  # the limits on a series' relative spread; the first keeps exact stretches tolerant


@dataclass(frozen=True)
class Switch:
    """A channel with two levels. It goes on above `high` and off below `low`. Times are in samples."""

    channel: int
    low: float
    high: float
    run: float  # how long it is usually on
    rest: float  # how long it is usually off
    usual_gap: float  # after more missed samples than this, it may have switched unseen
    # Whether it is timed by the samples' time stamps, and goes on after a gap. Format 2 counts the samples,
    # and begins again after a gap.
    clocked: bool = False


@dataclass(frozen=True, eq=False)
class Regression:
    """Each channel's expected reading, and the size of each series' error, as functions of the causes.

    The *variables* are the constant 1, the given channels scaled so that the recording spans 0 to 1, the
    state of each switch, and then exponential moving averages of those, which stand for thermal lag. A
    *factor* is max(variable, knot) − shift: a hinge, or with a low knot the variable itself. A *term* is the
    product of two factors. This is the form of Friedman's multivariate adaptive regression splines.
    """

    causes: Indices  # the given channels
    origin: Array  # of each given channel
    unit: Array
    sources: Indices  # the variable behind each moving average
    rates: Array  # the weight of the newest value in it
    settled: Array  # the total weight of known values, from which it is trusted
    variables: Indices  # the variable behind each factor
    knots: Array
    shifts: Array
    pairs: Indices  # 2 × terms: the factors of each term
    weights: Array  # terms × (d + m): the effect on each channel, then the log spread of each series' error
    compared: Indices  # the variables by which conditions are told apart
    prototypes: Array  # rows of those that stand for the whole recording
    radius: float  # farther than this from every prototype, conditions are unfamiliar
    # (1 + averages) × m: what is added to each series' relative spread for each unit of distance beyond
    # `radius`, and for each unit of weight that a moving average lacks of `settled`. Format 2 has none, and
    # leaves those series unjudged instead.
    widening: Array | None = None
    bridge: int = 0  # missing values in a row for which the last one stands in, in a moving average


@dataclass(frozen=True, eq=False)
class Relations:
    """Relation k is Σ weights[i, k] × window[inputs[i, k]] + offsets[k].

    It is about the channel inputs[0, k].
    The window is this sample's d residuals (readings less what the causes explain), then the last sample's.
    """

    inputs: Indices
    weights: Array
    offsets: Array

    def matrix(self, channels: int) -> Array:
        """From the window to the relations."""
        matrix = np.zeros((2 * channels, self.inputs.shape[1]))
        np.add.at(matrix, (self.inputs, np.arange(self.inputs.shape[1])), self.weights)
        return matrix


@dataclass(frozen=True, eq=False)
class Machine:
    """The first three vectors have an entry for each channel, and the next two for each signal."""

    turn: Array  # a full turn of a channel that is an angle, such as 360; else 0
    step: Array  # the rounding that its sets allow for already
    coarsest: Array  # the coarsest rounding that live readings are allowed
    clip: Array  # a signal counts for at most this much, either way, in a block mean
    density: Array  # the share of samples in which it has a value
    switches: tuple[Switch, ...] = ()
    regression: Regression | None = None
    relations: Relations | None = None
    recorded: Array | None = None  # format 3 only, 2 × d: each channel's lowest and highest healthy reading

    @cached_property
    def subjects(self) -> Indices:
        """The channel that each series is about."""
        own = np.arange(len(self.turn))
        return own if self.relations is None else np.concatenate([own, self.relations.inputs[0]])

    @cached_property
    def mixing(self) -> Array:
        """From the window of residuals to all the series."""
        size = len(self.turn)
        own = np.eye(2 * size, size)
        return own if self.relations is None else np.hstack([own, self.relations.matrix(size)])

    @cached_property
    def offsets(self) -> Array:
        """What is added to each series after `mixing`."""
        return np.concatenate([np.zeros(len(self.turn)), self.relations.offsets if self.relations else ()])

    @cached_property
    def needs(self) -> Array:
        """variables × (d + m): 1 where a column of the regression's weights needs the variable."""
        model = self.regression
        assert model is not None
        needs = np.zeros(
            (1 + len(model.causes) + len(self.switches) + len(model.rates), model.weights.shape[1])
        )
        for factors in model.pairs:
            np.maximum.at(needs, model.variables[factors], model.weights != 0)
        return needs
