"""What held-out signals say of a detector: how high its threshold must be, and how fast it then is.

The designer's threshold is exact for independent Gaussian signals in the normal set. Real ones are neither,
so it is only a floor here.
"""
