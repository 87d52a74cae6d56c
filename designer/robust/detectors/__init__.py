"""From a normal and a changed family to an increment g. Whatever is found here is certified afterwards.

`affine` serves a change of the mean, by way of `nearest_means`. `quadratic` serves a change of covariance: it
tries the quick searches `kl` and `hellinger`, a `reduction` to fewer channels, and last `semidefinite`.
"""
