"""Convex sets of means and of covariances. They know nothing of the methods that use them."""
