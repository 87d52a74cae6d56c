"""The commands of `cusum-edge`, one a module."""
