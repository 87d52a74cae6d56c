"""A sample becomes signals: the numbers, derived from the samples so far, that detectors watch."""
