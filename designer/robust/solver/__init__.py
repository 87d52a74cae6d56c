"""Convex programs: cvxpy states them, and SCS solves them, with Clarabel as a second opinion.

Importing this costs a second, so do it only where a set has no closed form.
"""
