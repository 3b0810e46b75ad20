"""Energies at a step length of zero, from series with a few lengths of a second-order step.

``error_model`` says how a level may move with the length. ``design`` chooses the lengths and the
precision of each series by it. ``matching`` follows each level through their fits, ``curve``
extrapolates it, and ``census`` checks that kept states fell on that same level. Energies and times
are those of a Hamiltonian of norm 1.
"""
