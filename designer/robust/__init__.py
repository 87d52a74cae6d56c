"""From a normal and a changed set to a certified detector and its threshold. Start at `design`.

Each module imports only from those below it:

    design              the two steps in order
    thresholds, delays  the lowest b that is proved; the slowest changed member
    detectors/          searches for an increment, one for each method
    stochastic_bounds   distributions that cover a whole family, by way of chi_squares
    extreme_members     members at which an increment is at its worst
    certificates        bounds on an increment's moments, which trust no search
    increment           g(z) = ½ zᵀHz + hᵀz + offset
    sets/               convex sets of means and of covariances
    solver/, matrices   SCS and Clarabel; functions of symmetric matrices

"The paper" is Cao and Xie, "Robust Sequential Change-Point Detection by Convex Optimization"
(arXiv:1701.06952). Its letters are used throughout: Θ is a covariance, Θ* a matrix above every Θ of a set in
the semidefinite order, and γ the target ARL. Our g is its −φ*.
"""
