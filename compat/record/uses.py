"""For each kind of item, Rust code that compiles only while the item keeps its promises."""

import sys
from collections.abc import Iterator
from dataclasses import replace

from syntax import Generics, Json, Syntax, angled

NO_GENERICS: Json = {"params": [], "where_predicates": []}
# Other crates cannot name these on stable Rust.
UNSTABLE_TRAITS = {"Freeze", "StructuralPartialEq"}


class Hidden(Exception):
    """A signature names something that the documentation leaves out."""

    def report(self, path: str) -> None:
        print(f"left out a use of {path}, which names {self}", file=sys.stderr)


def function(generics: Generics, inputs: str, output: str, body: str, prefix: str = "") -> str:
    return f"{prefix}fn f{generics.names}({inputs}){output}{generics.where} {{ {body} }}"


def is_exhaustive(item: Json) -> bool:
    return not any("non_exhaustive" in str(attribute) for attribute in item["attrs"])


def call(syntax: Syntax, path: str, it: Json, generics: Generics) -> str:
    """Passes arguments of the released types, and returns the result as the released type."""
    own, inputs = syntax.generics(it["generics"]), it["sig"]["inputs"]
    named = replace(syntax, elided="'this")
    types, output = [syntax.type(node) for _, node in inputs], named.output(it["sig"]["output"])
    lifetimes = generics.lifetimes + own.lifetimes
    # The rules of elision differ in a free function, so name what the result borrows from.
    if "'this" in output:
        named_types = [named.type(node) for _, node in inputs]
        lender = next(place for place, type in enumerate(named_types) if "'this" in type)
        types[lender] = named_types[lender]
        lifetimes.append("'this")
    both = Generics(lifetimes, generics.types + own.types, generics.clauses + own.clauses)
    names = [f"a{place}" for place in range(len(types))]
    body = f"{path}{'::' * bool(own.types)}{angled(own.arguments)}({', '.join(names)})"
    return function(
        both,
        ", ".join(f"{name}: {type}" for name, type in zip(names, types, strict=True)),
        output,
        f"unsafe {{ {body} }}" if it["header"]["is_unsafe"] else body,
        "const " * it["header"]["is_const"],
    )


def member(syntax: Syntax, path: str, item: Json, generics: Generics) -> Iterator[str]:
    """A function or a constant, free or associated."""
    ((kind, it),) = item["inner"].items()
    if kind == "function":
        try:
            yield call(syntax, path, it, generics)
        except Hidden as hidden:
            hidden.report(path)
    elif kind != "assoc_type":
        output = replace(syntax, elided="'static").output(it["type"])
        yield function(generics, "", output, path, "const ")


def implements(generics: Generics, type: str, bounds: str) -> str:
    checked = replace(generics, types=[*generics.types, f"It: {bounds}"])
    inner = function(checked, "", "", "").replace("fn f", "fn is", 1)
    return function(generics, "", "", f"{inner} is::{angled([*generics.arguments, type])}()")


def implementation(syntax: Syntax, index: Json, it: Json) -> Iterator[str]:
    """An `impl` block, with or without a trait."""
    trait, members = it["trait"], [index[str(id)] for id in it["items"]]
    if it["blanket_impl"] or it["is_negative"] or (trait and trait["path"] in UNSTABLE_TRAITS):
        return
    named = replace(syntax, elided="'any")
    type = named.type(it["for"])
    syntax = replace(syntax, self_type=type)
    generics = syntax.generics(it["generics"])
    if trait is None:
        generics.lifetimes += ["'any"] * ("'any" in type)
        for item in members:
            yield from member(syntax, f"<{type}>::{item['name']}", item, generics)
        return
    associated = [
        f"{item['name']} = {syntax.type(item['inner']['assoc_type']['type'])}"
        for item in members
        if "assoc_type" in item["inner"] and is_nameable(syntax, item["inner"]["assoc_type"])
    ]
    bound = replace(named, self_type=type).path(trait, associated)
    generics.lifetimes += ["'any"] * ("'any" in type + bound)
    yield implements(generics, type, bound)


def is_nameable(syntax: Syntax, associated: Json) -> bool:
    try:
        syntax.type(associated["type"])
    except Hidden:
        return False
    return not associated["generics"]["params"]


def fields(syntax: Syntax, index: Json, kind: Json) -> tuple[dict[str, str], bool]:
    """The types of the public fields of a struct or a variant, and whether it has no others."""
    if isinstance(kind, str):
        return {}, True
    ((_, it),) = kind.items()
    ids, stripped = (
        (it, False) if isinstance(it, list) else (it["fields"], it["has_stripped_fields"])
    )
    items = [index[str(id)] for id in ids if id is not None]
    types = {item["name"]: syntax.type(item["inner"]["struct_field"]) for item in items}
    return types, not stripped and None not in ids


def record(syntax: Syntax, index: Json, path: str, item: Json, generics: Generics) -> Iterator[str]:
    """Reads the fields of a struct or a variant, and builds it if other crates may."""
    kind = next(iter(item["inner"].values()))["kind"]
    types, is_whole = fields(syntax, index, kind)
    names = [f"a{place}" for place in range(len(types))]
    pairs = [f"{field}: {name}" for field, name in zip(types, names, strict=True)]
    typed = [f"{name}: {type}" for name, type in zip(names, types.values(), strict=True)]
    if is_whole and is_exhaustive(item):
        built = f"{path} {{ {', '.join(pairs)} }}"
        if isinstance(kind, str):
            built = path
        elif "tuple" in kind:
            built = f"{path}({', '.join(names)})"
        yield function(generics, ", ".join(typed), f" -> {syntax.self_type}", built)
    else:
        checks = "".join(f"let _: &{t} = {n}; " for n, t in zip(names, types.values(), strict=True))
        body = f"match it {{ {path} {{ {', '.join([*pairs, '..'])} }} => {{ {checks}}} _ => {{}} }}"
        yield function(generics, f"it: &{syntax.self_type}", "", body)


def data_type(syntax: Syntax, index: Json, path: str, item: Json) -> Iterator[str]:
    """A struct or an enum, without its `impl` blocks."""
    ((kind, it),) = item["inner"].items()
    generics = syntax.generics(it["generics"])
    syntax = replace(syntax, self_type=path + generics.names)
    if kind == "struct":
        yield from record(syntax, index, path, item, generics)
        return
    variants = [index[str(id)] for id in it["variants"]]
    for variant in variants:
        yield from record(syntax, index, f"{path}::{variant['name']}", variant, generics)
    if is_exhaustive(item) and not it["has_stripped_variants"]:
        arms = " | ".join(f"{path}::{variant['name']} {{ .. }}" for variant in variants)
        yield function(generics, f"it: {syntax.self_type}", "", f"match it {{ {arms} => {{}} }}")


def trait_user(syntax: Syntax, index: Json, path: str, it: Json) -> Iterator[str]:
    """Relies on everything that a trait gives to generic code."""
    syntax = replace(syntax, self_type="This")
    generics = syntax.generics(it["generics"])
    bound = path + generics.names
    generics = replace(
        generics, types=[*generics.types, "This"], clauses=[*generics.clauses, f"This: {bound}"]
    )
    promises = [("This", it["bounds"])]
    for item in (index[str(id)] for id in it["items"]):
        yield from member(syntax, f"<This as {bound}>::{item['name']}", item, generics)
        if associated := item["inner"].get("assoc_type"):
            promises.append((f"<This as {bound}>::{item['name']}", associated["bounds"]))
    for type, bounds in promises:
        for promise in bounds:
            try:
                yield implements(generics, type, syntax.bounds([promise]))
            except Hidden:
                continue
    if it["is_dyn_compatible"]:
        yield function(syntax.generics(it["generics"]), f"_: &dyn {bound}", "", "")


def trait_implementer(syntax: Syntax, index: Json, path: str, it: Json) -> Iterator[str]:
    """Implements a trait twice: with only what it requires, and with every method."""
    items = [index[str(id)] for id in it["items"]]
    generics = syntax.generics(it["generics"])
    for overrides in (False, True):
        body, parameters, clauses = [], ["Any"], []
        for item in items:
            ((kind, inner),) = item["inner"].items()
            if kind == "assoc_type":
                # Any type with the released bounds must do.
                parameters.append(f"Any{item['name']}")
                clauses.append(f"{parameters[-1]}: {syntax.bounds(inner['bounds'])}")
                body.append(f"type {item['name']} = {parameters[-1]};")
            elif kind == "assoc_const":
                if overrides or inner["value"] is None:
                    body.append(f"const {item['name']}: {syntax.type(inner['type'])} = panic!();")
            elif overrides or not inner["has_body"]:
                body.append(stub(syntax, item["name"], inner))
        own = f"Own<({''.join(name + ', ' for name in parameters)})>"
        clauses.append(f"{own}: {replace(syntax, self_type=own).bounds(it['bounds'])}")
        whole = Generics(
            generics.lifetimes, generics.types + parameters, generics.clauses + clauses
        )
        head = f"impl{whole.names} {path}{generics.names} for {own}{whole.where}"
        yield f"struct Own<T>(T); {head} {{ {' '.join(body)} }}"


def stub(syntax: Syntax, name: str, it: Json) -> str:
    generics = syntax.generics(it["generics"])
    inputs = ", ".join(
        f"{'self' if name == 'self' else '_'}: {syntax.type(node)}"
        for name, node in it["sig"]["inputs"]
    )
    output = syntax.output(it["sig"]["output"])
    return f"fn {name}{generics.names}({inputs}){output}{generics.where} {{ panic!() }}"
