"""What a client's exception proves about a job: that it never left, or that it is gone.

Only its type and the server's answer are evidence. Whatever they do not prove counts as billed, and
as still pending. So a client that changes can only make the count of jobs cautious.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator

from qiskit_rwpe._execution.providers.protocol import NotSent
from qiskit_rwpe._extras import is_from

# The clients' exceptions for what they check, or fail to translate, before they post a job.
_BEFORE_POSTING = (
    "IBMInputValueError",
    "IonQCredentialsError",
    "IonQGateError",
    "IonQMidCircuitMeasurementError",
)
# After a timeout or a conflict, an earlier attempt may have got through.
_AFTER_AN_ATTEMPT = (408, 409)
_GONE = (404, 410)


def never_left(error: BaseException, older: BaseException | None) -> bool:
    """Return whether the exception of a submission rules out that it made a job.

    ``older`` is the exception that the user was handling when the submission began, if any.
    """
    if isinstance(error, NotSent) or type(error).__name__ in _BEFORE_POSTING:
        return True
    answer = _answer_behind(error, older)
    if answer is None or _method_of(answer) == "GET":  # A job may be looked up once it is made.
        return False
    return _status_of(answer) in range(400, 500) and _status_of(answer) not in _AFTER_AN_ATTEMPT


def is_gone(error: BaseException, older: BaseException | None) -> bool:
    """Return whether the exception of a lookup says that the job failed, or does not exist."""
    if type(error).__name__.endswith(("JobFailureError", "JobNotFound")):
        return True
    answer = _answer_behind(error, older)
    return answer is not None and _status_of(answer) in _GONE


def _answer_behind(error: BaseException, older: BaseException | None) -> BaseException | None:
    """Return the exception that holds the server's last answer, unless the line broke after it."""
    for link in _wrapped(error, older):
        if _status_of(link) is not None:
            return link
        if isinstance(link, OSError):
            return None
    return None


def _wrapped(error: BaseException | None, older: BaseException | None) -> Iterator[BaseException]:
    """Yield the exception and those that it was raised for. A mere context is none of them."""
    while error is not None and error is not older:
        yield error
        hidden = error.__context__ if error.__suppress_context__ else None
        error = error.__cause__ or getattr(error, "_cause", hidden)  # The second is IonQ's.


def _status_of(error: BaseException) -> int | None:
    """Return the HTTP status, from wherever the client has put it."""
    iqm = sys.modules.get("iqm.station_control.interface.errors")
    if is_from(error, "exa.common.errors") and hasattr(iqm, "map_from_error_to_status_code"):
        return int(iqm.map_from_error_to_status_code(error))  # type: ignore[union-attr]
    response = getattr(error, "response", None)
    status = getattr(error, "status_code", None) or getattr(response, "status_code", None)
    if isinstance(response, dict):
        status = response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    return status if isinstance(status, int) else None


def _method_of(error: BaseException) -> str | None:
    request = getattr(getattr(error, "response", None), "request", None)
    return getattr(request, "method", None)
