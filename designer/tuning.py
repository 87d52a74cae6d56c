"""The numbers that trade false alarms against delay in a fitted spec, each with its reason.

One set serves all machines. Those by which `fit` recognises something, such as an error code or a switch, are
parameters of the function that does it.

A *spread* is a standard deviation. An *effective sample size* is a count of values over their autocorrelation
time: how many independent ones would say as much.
"""

from dataclasses import dataclass

FEWEST_READINGS = 48  # four folds of a dozen: with less, no spread can be checked on held-out data
FOLDS = 4  # each quarter is judged by a model of the other three; longer folds show slow drift better
MOST_VALUES = 5_000_000  # a week of 8 channels at 1 Hz; of more, the most telling stretches are kept
MOST_ROWS = 20_000  # spread evenly, for a regression: more would improve no coefficient
HISTORY = 8  # earlier values in a prediction
FEWEST_BLOCKS = 12  # at a time scale, for its spread to be known within a quarter
OUTLIER = 6  # spreads of a prediction's error, which Gaussian noise never reaches
CAPPED = 2.5  # b over the cap on each increment: an alarm takes three values, so one outlier raises nothing
SEPARATION = 2.0  # noise spreads between a normal set and its changed one; less is left to a slower scale


@dataclass(frozen=True)
class Tuning:
    # What to expect of a channel

    # No relation is taken to be tighter than this share of its channel's spread, as calibrations change.
    tightest: float = 0.07
    # A relation must leave less than this share of the spread that there is without it.
    relation_gain: float = 0.6
    # The same for one that uses the last sample. It cannot drift, so it risks less.
    dynamic_gain: float = 0.84
    # A smooth curve can be carried this share of a given channel's range beyond the data.
    familiar_margin: float = 0.1
    # A whole range beyond that, its error is taken to grow by this many spreads of what the causes explain.
    unfamiliar_error: float = 10.0
    # The longest gap, in samples, over which a jump is still seen, and a cause's last value still stands.
    bridge: int = 16
    # A series *drifts* if its effective sample size is below this: it does not return to a mean within the
    # recording. Its baseline is then learnt at each start.
    drifting: float = 10
    # The effective sample size at which a baseline's time constant is the length of the recording.
    settled: float = 48

    # The minor sets

    # They reach this many times as far as a wandering level went.
    margin: float = 1.4
    # The mean of white noise needs only this share of the usual allowance for wander beyond the recording.
    white_caution: float = 0.3
    # A wander whose effective sample size is at least this is known, and is no sign of a slower one.
    well_known: float = 80
    # The least that a regression's error may wander, as a share of its channel's spread.
    model_error: float = 0.1
    # The same for a relation between what two regressions have left, which has the errors of both.
    relation_error: float = 0.4
    # A regression whose error is all slow movement may be this many times as far off in another season.
    seasonal_error: float = 3.0
    # The least that the logarithm of a run or rest time may wander, with the weather and the use.
    cycle_wander: float = 0.2
    # The normal mean of a prediction error, and the least changed one, in its spreads.
    normal_jump: float = 0.75
    changed_jump: float = 3.0
    # A jump below this share of its series' spread is lost in the ordinary travel, and is not reported.
    least_jump: float = 0.55
    # The normal variance of a prediction error, and the least changed one, as multiples of the recorded one.
    normal_noise: float = 2.5
    changed_noise: float = 10.0
    # The noise of a wandering signal varies with its level, so this many times as much counts as normal.
    rougher: float = 3.0
    # The least change of the total variance of d signals, in units of its chance error √(2/d).
    joint_change: float = 2.0

    # The major sets

    # Grade 2 begins this many times as far out as the level went.
    major_margin: float = 2.4
    # A level that moves slowly has shown less of its range, so up to this much is added to that factor.
    major_slow: float = 2.0
    # It begins no nearer than this share of the channel's spread, plus this share of its usual reading.
    major_spread: float = 0.7
    major_reading: float = 0.02
    # Nor nearer than a trend in the recording would go in a season of so many days, or in so many recordings.
    season: float = 90
    season_recordings: float = 10
    # The same least distance for the logarithm of a run or rest time.
    major_cycle: float = 0.6
    # Relations follow the seasons more than levels do, so theirs are this many times as wide.
    major_relation: float = 1.25
    # The longest block mean that can be major. A change that takes longer to see is small.
    major_block: int = 32
    # The higher grades begin at these multiples of grade 2.
    higher_grades: tuple[float, ...] = (4, 16)
    # The plain limits lie this many recorded ranges beyond the recorded extremes. Below 4, a move of five
    # ranges always passes them.
    plain_limit: float = 3.9
    # A run or rest is overdue at this many times the longest. Above 2, a gap that hides the phase between
    # two of them raises nothing.
    overdue: float = 2.5

    # Clearing

    # An alarm clears once the level is back within this share of the normal set of its slowest time scale.
    clear_within: float = 0.8
    # A noisy level need not come nearer than this share of where it raised, or it would never clear.
    clear_nearest: float = 0.4
    # A minor alarm clears after two autocorrelation times of normal samples, but within these limits.
    clear_soonest: float = 6
    clear_latest: float = 100
    # The longest that a major alarm waits, in a machine that cycles, for the phase that showed its fault.
    clear_major: float = 64
    # The samples for noise and jumps, whose own swings say nothing of the fault.
    clear_quickly: float = 16
    # A fault that shows only by day pauses for a night. Longer pauses, in seconds, are no flapping.
    longest_pause: float = 86_400

    # Known faults

    # The next case may be this share of its example.
    milder: float = 0.7


TUNING = Tuning()
