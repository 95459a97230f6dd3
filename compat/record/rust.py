"""Prints the record of the Rust interface of the workspace in the current folder.

It reads rustdoc's JSON, which changes between compilers: run it with Rust 1.89.
"""

import json
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

import uses
from syntax import Json, Syntax

CRATES = ["simd", "theory", "core", "graph-flat", "graph-hnsw", "graph-nssg", "routing"]
PACKAGES = [f"peos-{name}" for name in CRATES] + ["peos"]
# An item's crate, and its id there.
Place = tuple[str, str]


def document(features: str, names: list[str]) -> dict[str, Json]:
    """The JSON of each crate, which leaves out what is private or `doc(hidden)`."""
    target = Path(os.environ.get("CARGO_TARGET_DIR", "target/record"))
    command = ["cargo", "doc", "--quiet", "--no-deps", "--lib", features, f"--target-dir={target}"]
    unstable = {"RUSTC_BOOTSTRAP": "1", "RUSTDOCFLAGS": "-Zunstable-options --output-format json"}
    packages = [f"--package={name}" for name in names]
    subprocess.run(command + packages, env=os.environ | unstable, check=True)
    names = [name.replace("-", "_") for name in names]
    return {name: json.loads((target / "doc" / f"{name}.json").read_bytes()) for name in names}


class Interface:
    """Every path by which a user can name an item."""

    def __init__(self, crates: dict[str, Json]) -> None:
        self.crates = crates
        self.defined = {
            (*summary["path"], summary["kind"]): (name, id)
            for name, crate in crates.items()
            for id, summary in crate["paths"].items()
            if summary["crate_id"] == 0 and id in crate["index"]
        }
        self.paths: dict[Place, list[str]] = {}
        for name, crate in crates.items():
            self.visit(name, (name, str(crate["root"])))

    def locate(self, crate: str, id: int) -> Place | None:
        if str(id) in self.crates[crate]["index"]:
            return crate, str(id)
        summary = self.crates[crate]["paths"].get(str(id))
        return self.defined.get((*summary["path"], summary["kind"])) if summary else None

    def visit(self, path: str, place: Place) -> None:
        self.paths.setdefault(place, []).append(path)
        index = self.crates[place[0]]["index"]
        for id in index[place[1]]["inner"].get("module", {}).get("items", []):
            name, use = index[str(id)]["name"], index[str(id)]["inner"].get("use")
            if use and use["is_glob"]:
                raise NotImplementedError(f"the glob import of {use['source']}")
            if child := self.locate(place[0], use["id"] if use else id):
                self.visit(f"{path}::{use['name'] if use else name}", child)

    def path_of(self, crate: str, id: int) -> str:
        if (place := self.locate(crate, id)) in self.paths:
            return self.paths[place][0]
        path = self.crates[crate]["paths"].get(str(id), {}).get("path")
        if not path or path[0] not in ("std", "core", "alloc"):
            raise uses.Hidden("::".join(path or ["a private item"]))
        return f"std::{path[1]}::{path[-1]}"

    def lines(self) -> Iterator[str]:
        for (crate, id), paths in self.paths.items():
            for part in self.parts(crate, self.crates[crate]["index"][id], paths):
                try:
                    for line in part:
                        yield f"const _: () = {{ {line} }};"
                except uses.Hidden as hidden:
                    hidden.report(paths[0])

    def parts(self, crate: str, item: Json, paths: list[str]) -> Iterator[Iterator[str]]:
        index, path = self.crates[crate]["index"], paths[0]
        syntax = Syntax(lambda id: self.path_of(crate, id))
        ((kind, it),) = item["inner"].items()
        yield (f"use {name};" for name in paths)
        if kind in ("struct", "enum", "type_alias"):
            own = syntax.generics(it["generics"])
            same = [name + own.names for name in paths[1:]]
            same += [syntax.type(it["type"])] if kind == "type_alias" else []
            given = f"it: &{path}{own.names}"
            yield (uses.function(own, given, "", f"let _: &({other}) = it;") for other in same)
        if kind in ("function", "constant"):
            yield uses.member(syntax, path, item, syntax.generics())
        elif kind in ("struct", "enum"):
            yield uses.data_type(syntax, index, path, item)
        elif kind == "trait":
            yield uses.trait_user(syntax, index, path, it)
            yield uses.trait_implementer(syntax, index, path, it)
        elif kind not in ("module", "macro", "type_alias"):
            raise NotImplementedError(kind)
        for id in it.get("impls", it.get("implementations", [])) if kind != "macro" else []:
            yield uses.implementation(syntax, index, index[str(id)]["inner"]["impl"])


def main() -> None:
    # peos-bench would switch the features of the others back on.
    bare = set(Interface(document("--no-default-features", PACKAGES)).lines())
    whole = Interface(document("--all-features", [*PACKAGES, "peos-bench"]))
    print("// Written by `compat/record/rust.py`. Only a release changes it.")
    for line in dict.fromkeys(whole.lines()):
        print(line if line in bare else f'#[cfg(feature = "released-features")] {line}')


if __name__ == "__main__":
    main()
