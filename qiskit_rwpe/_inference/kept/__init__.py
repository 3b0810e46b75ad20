"""The model in which each shot keeps one copy of the state, and so one eigenvalue.

``fit`` is the way in. It sorts the shots into groups (``grouping``), by a search
(``mixture_search``) for the ``mixture`` that best explains the likelihoods of the ``shots``, at the
``contrast`` that they show. Each group is then measured as one eigenvalue, unless it is made of
``switches``.
"""

from qiskit_rwpe._inference.kept.fit import SIGMAS_RESOLVED, fit_kept

__all__ = ["SIGMAS_RESOLVED", "fit_kept"]
