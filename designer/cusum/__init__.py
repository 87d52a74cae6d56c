"""One CUSUM in isolation: the distribution of its increment, and its mean run length."""
