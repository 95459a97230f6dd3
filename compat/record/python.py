"""Prints `released/python.txt`: one line for each promise that the installed package makes."""

import importlib
import inspect
import re
import typing
from collections.abc import Iterator
from typing import Any

MODULES = ["peos", "peos.hnswlib", "peos.ray", "peos.sklearn"]
PROTOCOLS = {"__init__", "__len__", "__iter__", "__contains__", "__enter__", "__exit__"}
MOST_REQUIRED = 2


def keywords(function: Any, parameter: inspect.Parameter) -> list[str]:
    """The keys of `**settings: Unpack[Settings]`, whose annotation is often only text."""
    text = str(parameter.annotation)
    if not (match := re.search(r"Unpack\[(?:[\w.]+\.)?(\w+)\]", text)):
        return []
    return list(typing.get_type_hints(inspect.unwrap(function).__globals__[match[1]]))


def arguments(path: str, function: Any) -> Iterator[str]:
    given = [it for it in inspect.signature(function).parameters.values() if it.name != "self"]
    for place, it in enumerate(given):
        if it.kind == it.VAR_KEYWORD:
            yield from (f"{path} takes {name} by name" for name in keywords(function, it))
        if it.kind in (it.POSITIONAL_ONLY, it.POSITIONAL_OR_KEYWORD):
            yield f"{path} takes {it.name} in place {place}"
        if it.kind in (it.KEYWORD_ONLY, it.POSITIONAL_OR_KEYWORD):
            yield f"{path} takes {it.name} by name"
        if it.default is not it.empty:
            yield f"{path} may lack {it.name}"
    # A new required argument takes the first of these lines away.
    named = [it for it in given if it.kind not in (it.VAR_POSITIONAL, it.VAR_KEYWORD)]
    required = sum(it.default is it.empty for it in named)
    yield from (f"{path} needs at most {count}" for count in range(required, MOST_REQUIRED + 1))


def members(path: str, owner: Any) -> Iterator[str]:
    if issubclass(owner, BaseException):
        yield from (f"{path} is a {base.__name__}" for base in owner.__mro__[1:-2])
        return
    fields = getattr(owner, "__dataclass_fields__", {})
    yield from (f"{path}.{name}" for name in fields)
    if path.startswith("peos.hnswlib."):
        yield from (f"{path}.{name}" for name in vars(owner("l2", 1)) if not name.startswith("_"))
    for name, member in inspect.getmembers(owner):
        # Only the package itself makes records and handles on shards.
        if name == "__init__" and (fields or owner.__name__ == "ShardedIndex"):
            continue
        # What is inherited from scikit-learn changes with its version.
        if str(getattr(member, "__module__", "")).startswith("sklearn"):
            continue
        if not name.startswith("_") or name in PROTOCOLS:
            yield from promises(f"{path}.{name}", member)


def promises(path: str, it: Any) -> Iterator[str]:
    yield path
    if isinstance(it, property) and it.fset:
        yield f"{path} can be set"
    elif inspect.isclass(it):
        yield from members(path, it)
    elif inspect.isroutine(it):
        if inspect.ismethod(it):
            yield f"{path} needs no instance"
        yield from arguments(path, it)


def main() -> None:
    print(*promises("peos.__version__", importlib.import_module("peos").__version__))
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            print(*promises(f"{module.__name__}.{name}", getattr(module, name)), sep="\n")


if __name__ == "__main__":
    main()
