"""Rust source for the types and bounds in rustdoc's JSON."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

Json = Any


def angled(parts: Iterable[str]) -> str:
    joined = ", ".join(parts)
    return f"<{joined}>" if joined else ""


@dataclass(frozen=True)
class Syntax:
    """Prints types as another crate must write them."""

    path_of: Callable[[int], str]
    self_type: str = "Self"
    # The name for lifetimes that the source left out, where they must have one.
    elided: str | None = None

    def type(self, node: Json) -> str:
        ((kind, it),) = node.items()
        match kind:
            case "generic":
                return self.self_type if it == "Self" else str(it)
            case "primitive":
                return "!" if it == "never" else str(it)
            case "resolved_path":
                return self.path(it)
            case "tuple":
                return f"({', '.join(map(self.type, it))}{',' * (len(it) == 1)})"
            case "slice":
                return f"[{self.type(it)}]"
            case "array":
                return f"[{self.type(it['type'])}; {it['len']}]"
            case "borrowed_ref":
                lifetime, inner = self.lifetime(it["lifetime"]), self.type(it["type"])
                inner = f"({inner})" if {"dyn_trait", "impl_trait"} & it["type"].keys() else inner
                return f"&{lifetime + ' ' if lifetime else ''}{'mut ' * it['is_mutable']}{inner}"
            case "impl_trait":
                return f"impl {self.bounds(it)}"
            case "dyn_trait":
                parts = [self.path(bound["trait"]) for bound in it["traits"]]
                return "dyn " + " + ".join(filter(None, [*parts, it["lifetime"]]))
            case "qualified_path":
                owner = self.type(it["self_type"])
                trait = self.path(it["trait"])
                return f"<{owner} as {trait}>::{it['name']}{self.arguments(it['args'])}"
        raise NotImplementedError(kind)

    def lifetime(self, name: str | None) -> str | None:
        return self.elided or name if name in (None, "'_") else name

    def path(self, node: Json, more: Iterable[str] = ()) -> str:
        return self.path_of(node["id"]) + self.arguments(node["args"], more)

    def arguments(self, node: Json, more: Iterable[str] = ()) -> str:
        if node and "parenthesized" in node:
            # A closure's elided lifetimes are its own.
            own, call = replace(self, elided=None), node["parenthesized"]
            return f"({', '.join(map(own.type, call['inputs']))}){own.output(call['output'])}"
        given = node["angle_bracketed"] if node else {"args": [], "constraints": []}
        parts = [self.argument(part) for part in given["args"]]
        for part in given["constraints"]:
            ((kind, it),) = part["binding"].items()
            rule = f" = {self.type(it['type'])}" if kind == "equality" else f": {self.bounds(it)}"
            parts.append(part["name"] + rule)
        return angled([*parts, *more])

    def argument(self, node: Json) -> str:
        ((kind, it),) = node.items()
        if kind == "type":
            return self.type(it)
        return str(it["expr"] if kind == "const" else self.lifetime(it))

    def output(self, node: Json) -> str:
        return f" -> {self.type(node)}" if node else ""

    def bounds(self, nodes: Json) -> str:
        def bound(node: Json) -> str:
            if "outlives" in node:
                return str(self.lifetime(node["outlives"]))
            if "use" in node:
                return "use" + (angled(next(iter(it.values())) for it in node["use"]) or "<>")
            it = node["trait_bound"]
            return ("?" if it["modifier"] == "maybe" else "") + self.path(it["trait"])

        return " + ".join(map(bound, nodes))

    def generics(self, *nodes: Json) -> "Generics":
        lifetimes, types, clauses = [], [], []
        for node in nodes:
            for parameter in node["params"]:
                name, ((kind, it),) = parameter["name"], parameter["kind"].items()
                if kind == "lifetime":
                    lifetimes.append(name)
                    clauses += [f"{name}: {other}" for other in it["outlives"]]
                elif kind == "const":
                    types.append(f"const {name}: {self.type(it['type'])}")
                elif not it["is_synthetic"]:
                    types.append(name)
                    clauses += [f"{name}: {self.bounds(it['bounds'])}"] * bool(it["bounds"])
            for clause in node["where_predicates"]:
                it = clause["bound_predicate"]
                clauses.append(f"{self.type(it['type'])}: {self.bounds(it['bounds'])}")
        return Generics(lifetimes, types, clauses)


@dataclass
class Generics:
    """The parameters of an item, with all their bounds as `where` clauses."""

    lifetimes: list[str]
    types: list[str]
    clauses: list[str]

    @property
    def names(self) -> str:
        return angled(self.lifetimes + self.types)

    @property
    def arguments(self) -> list[str]:
        return [name.removeprefix("const ").partition(":")[0] for name in self.types]

    @property
    def where(self) -> str:
        return f" where {', '.join(self.clauses)}" if self.clauses else ""
