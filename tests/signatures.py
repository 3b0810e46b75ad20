"""The public API as plain data.

After a release, ``python -m tests.signatures > tests/data/api_<version>.json`` keeps its API.
"""

import dataclasses
import inspect
import json

import qiskit_rwpe


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def public_api():
    """Return each public name with its parameters, or with None if it is not called."""
    found = {}
    for name in qiskit_rwpe.__all__:
        value = getattr(qiskit_rwpe, name)
        is_made_by_users = not name.endswith(("EstimationResult", "Warning"))
        found[name] = parameters(value) if is_made_by_users else None
        ours = [k for k in getattr(value, "__mro__", ()) if k.__module__.startswith("qiskit_rwpe")]
        members = {member for kind in ours for member in vars(kind)}
        if dataclasses.is_dataclass(value):
            members |= {field.name for field in dataclasses.fields(value)}
        for member in sorted(member for member in members if not member.startswith("_")):
            attribute = getattr(value, member, None)
            is_method = inspect.isfunction(attribute)
            found[f"{name}.{member}"] = parameters(attribute) if is_method else None
    return found


if __name__ == "__main__":
    rows = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in public_api().items())
    print("{\n" + ",\n".join(rows) + "\n}")
