"""Molecules and other libraries' operators, as a Pauli sum and a state.

``reading`` is the way in. No library is imported unless one of its objects was passed.
"""
