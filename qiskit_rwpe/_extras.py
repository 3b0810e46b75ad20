"""Optional dependencies."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import NamedTuple


def require(module: str, extra: str) -> ModuleType:
    """Import ``module``, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0].replace("_", "-")
        raise ImportError(
            f"This needs {package}. Run `pip install {package}`, or "
            f'`pip install ".[{extra}]"` in a clone of qiskit-rwpe.'
        ) from error


class Bar(NamedTuple):
    """The two things that are done to a progress bar."""

    advance: Callable[[int], object]
    describe: Callable[[str], object]


@contextmanager
def progress_bar(shown: bool, total: int, unit: str) -> Iterator[Bar]:
    """Yield a tqdm bar, or one that does nothing if none is wanted. ``total`` may be a guess."""
    if not shown:
        yield Bar(lambda count: None, lambda text: None)
        return
    with require("tqdm.auto", "progress").tqdm(total=total, unit=unit) as bar:
        yield Bar(bar.update, bar.set_description)
        bar.total = bar.n


def is_a(value: object, name: str) -> bool:
    """Return whether ``value`` is of a class of this name, without importing it."""
    return any(kind.__name__ == name for kind in type(value).__mro__)


def is_from(value: object, package: str) -> bool:
    """Return whether ``value`` is of a class of ``package``, without importing it."""
    return any(f"{kind.__module__}.".startswith(f"{package}.") for kind in type(value).__mro__)
