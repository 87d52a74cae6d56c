"""The numbers that trade false alarms against delay, each with its reason. One set serves all machines.

Those of a single step's own workings, such as a count of iterations, stand at the top of its module.

A *spread* is a standard deviation. An *effective sample size* is a count of values over their autocorrelation
time: how many independent ones would say as much.
"""

# The recording

FEWEST_READINGS = 48  # four folds of a dozen: with less, no spread can be checked on held-out data
FOLDS = 4  # each quarter is judged by a model of the other three; longer folds show slow drift better
AMPLE = 3  # times the target: from this length on, a recording spans the promise, and little is extrapolated
MOST_VALUES = 5_000_000  # a week of 8 channels at 1 Hz; of more, the most telling stretches are kept
MOST_ROWS = 20_000  # spread evenly, for a regression: more would improve no coefficient

# Single channels

ROUNDED = 0.05  # a channel that repeats a reading more often than this is rounded, or held
ROUNDING_NOISE = 0.4  # steps; the least noise of a rounded channel, as its true value may sit between two
CODE_SHARE = 0.03  # an error code is rare...
CODE_RUN = 30  # ...and brief, in samples...
CODE_DISTANCE = 2.0  # ...and this many times the range of the other readings away from them
CONSTANT_CHANGE = (
    0.05  # the change that counts in a constant, as a share of it; more than a flip of its last digit
)
COARSEST = (
    10  # error spreads: live readings that are rounded more coarsely than this are a fault in themselves
)

# Cycles

LEVELS_APART = 6  # spreads within a level, between off and on
MOST_BETWEEN = 0.06  # the share of readings in the middle of the two, as while starting; more is a continuum
FEWEST_PHASES = 4  # runs, and as many rests, from which their lengths have a spread
OVERDUE = 1.5  # times the longest run or rest in the recording, at least, before it counts as too long

# What to expect

HINGES = 8  # enough to follow an S-shaped curve, such as a turbine's
LAGS = (
    1,
    4,
    16,
    64,
    256,
    1024,
)  # time constants of the moving averages, in samples; neighbours mix to any other
RIDGES = (1e-6, 1e-4, 1e-3, 1e-2)  # penalties that are tried, for each row and with variables from 0 to 1
WORTHWHILE = 0.97  # more terms must cut the held-out error to this share, to pay for their risk
FAMILIAR_MARGIN = 0.1  # of a given channel's range; a smooth curve can be carried this far beyond the data
PROTOTYPES = 128  # a few kB, and a few microseconds a sample
MOST_PARTNERS = 5  # in a relation; each one more is a channel whose loss blinds it
RELATION_GAIN = 0.6  # a relation must leave less than this share of the spread that there is without it
DYNAMIC_GAIN = 0.84  # the same for one that uses the last sample; it cannot drift, so it risks less
TIGHTEST = 0.03  # of a channel's spread: no relation is exact, as rounding and calibration change
HISTORY = 8  # earlier values in a prediction
OUTLIER = 6  # spreads of a prediction's error, which Gaussian noise never reaches
BRIDGE = 16  # samples of a gap over which a drifting level is still compared with what it was

# Normal and changed sets

SEPARATION = 2.0  # noise spreads between the sets at each time scale; smaller changes are left to slower ones
FEWEST_BLOCKS = 12  # at a time scale, for its spread to be known within a quarter
FINER = 0.75  # a slower scale is kept only if it decides at this share of the faster one, or nearer
WIDEST = 7.0  # times the farthest that a level went; Student's t asks for more when it knows next to nothing
NARROWEST = 1.3  # times the same, however long the recording
# How far to go beyond the recording: where a signal is all noise, all slow movement, and slow movement that
# drifts. Smooth signals, such as temperatures, follow seasons that no recording shows, and their jumps are
# found anyway.
CAUTION = 0.3, 1.2, 2.0
SEASONAL = 3  # times its usual reach, for the error of a regression that is all slow movement
ROUGHER = 2  # times the variance that counts as more noise, in a signal that wanders and so has moods
LASTING = 31  # samples, from which a level is an operating point and no jolt
PLATEAUS_APART = 8  # spreads of the medians of that many, between two operating points
WELL_KNOWN = 50  # effective sample size from which a wander is known, and is no sign of a slower one
SLOW_FREEDOM = 4  # degrees of freedom in the means of a recording's eighths, which are seldom independent
WIDEST_SLOW = 12.0  # of their spreads, at most
# The least that a regression's error is taken to wander by, as a share of the channel's own spread. The
# second is for a relation between what two regressions have left, which has the errors of both.
MODEL_ERROR = 0.1, 0.15
SWITCHED = 0.3  # of a switching channel's spread counts towards that
CYCLE_WANDER = 0.15  # the same for the logarithm of a run or rest time, which follows the weather and the use
DRIFTING = (
    10  # effective sample size below which a level has no home, and its baseline is learnt at each start
)
SETTLED = 32  # effective sample size at which the baseline is as slow as the recording is long
STILL = 1e-12  # the rate of a baseline that does not move, but is learnt again after a reset
SHORT = 1000  # samples; so short a recording cannot pin a level down, however steady it looks
JUMP = 0.75, 3.0  # the normal and the least changed mean of a prediction error, in its spreads
LEAST_JUMP = 0.75  # of a series' spread; a smaller jump is lost in its ordinary travel
NOISE = 2.5, 10.0  # the normal and the least changed variance of one error; real noise varies with the load
JOINT_CHANGE = 2.0  # the least change of the total variance of d signals, in units of its chance error √(2/d)
HEAVY_TAILS = 4.5  # kurtosis from which a channel's jolts would drown the others in a joint detector
JOINT_BLOCKS = 100  # at a time scale, for a covariance of block means
MILDER = 0.7  # the next case of a known fault may be this share of its example

# Thresholds

CAPPED = 2.5  # b over the cap on each increment: an alarm takes three values, so one outlier raises nothing
CAPPED_TWICE = 2.9  # the same where one outlier is in two values, as in a relation to the last sample
SPARE = 3  # times as rare as asked: real signals are never quite Gaussian, and this costs a tenth in delay
CAPPED_CYCLES = 4.5  # the same for run and rest times, since a defrost or a busy door upsets a few in a row
MANY = 5  # signals, from which a detector of them all gets a larger share of the false alarms
CHANCE = 1.5  # the highest statistic of a healthy recording exceeds its usual value by this one time in five
LEAST_MARGIN = 1.5  # on the highest alarm in the held-out signals, which is only one draw
TAIL_INDEX = (
    3  # signals with jolts are taken to have tails like Student's t with this many degrees of freedom
)
JOLT = 10  # a statistic that Gaussian noise in the normal set does not reach in a recording
IMPULSE_MARGIN = 2.0  # on the statistic that one outlier reaches as it passes through a prediction
FEWEST_REPEATS = 10  # equal readings before a channel counts as frozen

# Clearing

CLEAR_POINT = (
    0.25,
    0.7,
)  # of the level at which a detector decides; a ramp then cannot raise and clear by turns
CLEAR_TIME = 6, 100  # samples of normal that clear: the level's autocorrelation time, within these limits
CLEAR_EVIDENCE = 8  # nats; as much as a modest alarm takes
QUICK_CLEAR = 16  # the same for errors and drifting levels, whose own swings say nothing of the fault
LULL = 32  # and where jolts are normal, as they come in bursts
