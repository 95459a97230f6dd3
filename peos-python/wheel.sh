#!/usr/bin/env bash
# Builds wheels in `dist` for Linux with glibc 2.17 or later, and checks them.
# The arguments are the CPUs, x86_64 or aarch64; by default this machine's. For another CPU, Rust
# needs its standard library: `rustup target add aarch64-unknown-linux-gnu`.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")"
dist=$(dirname "$PWD")/dist
# In a new place each time, the linker would make Cargo compile everything again.
tools=$(realpath -m "${CARGO_TARGET_DIR:-../target}/wheel-tools")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

install() { "$1/bin/python" -m pip install --quiet --disable-pip-version-check "${@:2}"; }

# Zig compiles the C parts and links against an old glibc, with no container.
"${PYTHON:-python3}" -m venv "$tools"
install "$tools" auditwheel "maturin>=1.9.4,<2" ziglang

for cpu in "${@:-$(uname -m)}"; do
    PATH=$tools/bin:$PATH maturin build --locked --release --strip --zig \
        --target "$cpu-unknown-linux-gnu" --compatibility manylinux_2_17 --out "$scratch/$cpu"
    wheel=$(echo "$scratch/$cpu"/*.whl)
    "$tools/bin/auditwheel" show "$wheel" | tr -s '\n ' ' ' |
        grep -oE "platform tag: \"manylinux_2_(5|12|17)_$cpu\""

    if [ "$cpu" = "$(uname -m)" ]; then
        "${PYTHON:-python3}" -m venv "$scratch/user"
        install "$scratch/user" --only-binary :all: "$wheel"
        # As a user with nothing else on the path.
        (
            cd "$scratch"
            PATH=$scratch/user/bin
            echo '{"id": "a", "vector": [1, 2]}' | peos build - --out a.peos
            python -c 'import peos; assert peos.Index.load("a.peos").get("a").tolist() == [1, 2]'
        )
    fi
    mkdir -p "$dist"
    mv -v "$wheel" "$dist"
done
