"""Prints `released/commands.txt`: the subcommands, flags and values that `--help` shows.

The arguments are the paths of the programs.
"""

import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

FLAG = r"(?<![\w-])--?[A-Za-z][\w-]*"


def entries(text: str) -> Iterator[tuple[str, str, str]]:
    """The heading, the name and the description of each entry, in short or long help."""
    for heading, body in re.findall(r"^(\w[\w ]*):\n((?:(?: .*)?\n)*)", text, re.MULTILINE):
        for entry in re.split(r"^(?= {2,6}\S)", body, flags=re.MULTILINE)[1:]:
            name, *description = re.split(r"\s{2,}", entry.strip())
            yield heading, name, " ".join(description)


def listed(kind: str, description: str) -> list[str]:
    match = re.search(rf"\[{kind}: ([^\]]*)\]", description)
    return match[1].split(", ") if match else []


def promises(program: Path, words: list[str]) -> Iterator[str]:
    command = " ".join([program.name, *words])
    text = subprocess.check_output([program, *words, "--help"], text=True)
    yield command
    place = 0
    for heading, name, description in entries(text):
        if heading == "Commands" and name != "help":
            yield from promises(program, [*words, name])
        elif heading == "Arguments":
            place += 1
            yield f"{command} takes argument {place}"
            if name.startswith("["):
                yield f"{command} may lack argument {place}"
        elif name.startswith("-"):
            # `[<VALUE>]` serves both those who give a value and those who give none.
            forms = ["", " VALUE"] if re.search(r"\[=?<", name) else [" VALUE" * ("<" in name)]
            values = [f" {value}" for value in listed("possible values", description)]
            for flag in re.findall(FLAG, name) + listed("alias(?:es)?", description):
                yield from (f"{command} {flag}{form}" for form in forms + values)


def main() -> None:
    for program in sys.argv[1:]:
        print(*promises(Path(program), []), sep="\n")


if __name__ == "__main__":
    main()
