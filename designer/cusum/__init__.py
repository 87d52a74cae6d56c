"""One CUSUM in isolation, with independent increments from one distribution.

`distributions` gives the tails of an increment, `run_length` the mean time to an alarm and the threshold for
a target, and `caps` the threshold that suits a cap on each step.
"""
