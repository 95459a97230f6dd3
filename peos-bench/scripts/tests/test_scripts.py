"""The recipes, and each wrapper whose package is installed."""

import io
from importlib.util import find_spec

import numpy as np
import pytest

import cold
from make_datasets import split_queries
from pictures import gist_descriptors
from serve import Server
from systems import SYSTEMS, Shape

K = 10


def test_queries_are_taken_out_of_the_base():
    base, queries = split_queries(np.arange(1300)[:, None])
    assert (len(base), len(queries)) == (300, 1000)
    assert sorted(np.vstack([base, queries]).ravel()) == list(range(1300))


def test_gist_finds_the_colour_direction_and_place_of_stripes():
    patch = np.full((1, 32, 32, 3), 128.0)
    patch[0, 8:16, 16:24, 1] += 100 * np.cos(2 * np.pi * 0.3 * np.arange(8))
    across, down = gist_descriptors(np.vstack([patch, patch.swapaxes(1, 2)]))
    strongest = [np.unravel_index(row.argmax(), (3, 20, 4, 4)) for row in (across, down)]
    assert strongest == [(1, 0, 1, 2), (1, 4, 2, 1)]


def ask(server, method, *arguments, rows=()):
    payload, reply = np.asarray(rows, np.float32).tobytes(), io.StringIO()
    line = "\t".join(map(str, [method, len(payload), *arguments]))
    server.serve(io.BytesIO(f"{line}\n".encode() + payload), reply)
    return reply.getvalue().removesuffix("\n").split("\t")


@pytest.mark.parametrize("metric", ["l2", "ip"])
@pytest.mark.parametrize("name", SYSTEMS)
def test_a_system_finds_the_nearest_with_zero_rows_and_an_odd_dimension(name, metric, tmp_path):
    if find_spec(SYSTEMS[name].module) is None:
        pytest.skip("it is not installed")
    values = np.random.default_rng(0).normal(size=(1520, 13)).astype(np.float32)
    values /= np.linalg.norm(values, axis=1, keepdims=True)
    base, queries = values[:1500], values[1500:]
    base[:5] = 0
    scores = -queries @ base.T + (metric == "l2") * (base**2).sum(1) / 2
    server = Server(SYSTEMS[name], tmp_path, Shape(metric, *base.shape, 200))

    def told(method, *arguments, rows=()):
        status, *fields = ask(server, method, *arguments, rows=rows)
        assert status == "ok", fields
        return fields

    told("rows", rows=base)
    variant = told("variants")[1]
    _, most, mode, *_ = told("modes", variant, K)
    assert float(told("build", variant, 1)[0]) > 0
    assert int(*told("size", variant, mode)) > base.nbytes / 2
    for threads in (1, 2):
        _, ids = told("search", variant, mode, K, most, threads, rows=queries)
        found = np.take_along_axis(scores, np.array(ids.split(), int).reshape(-1, K), axis=1)
        assert (found <= np.sort(scores)[:, K - 1 : K] + 1e-6).mean() >= 0.98
    times, _ = told("search", variant, mode, K, most, 0, rows=queries)
    assert len(times.split()) == len(queries)


@pytest.mark.skipif(find_spec("peos") is None, reason="it is not installed")
@pytest.mark.parametrize("name", ["peos-disk", "peos-mapped"])
def test_a_search_on_disk_reads_again_what_it_has_read_before(name, tmp_path):
    base = np.random.default_rng(0).normal(size=(3000, 64))
    server = Server(SYSTEMS[name], tmp_path, Shape("l2", *base.shape, 200))
    ask(server, "rows", rows=base)
    assert ask(server, "build", "default", 1)[0] == "ok"
    file, before = tmp_path / "default" / "index", cold.bytes_read()
    cold.forget_cached(file.parent)
    file.read_bytes()
    if cold.bytes_read() - before < file.stat().st_size / 2:
        pytest.skip("the folder lies in memory")
    _, _, read = ask(server, "footprint", "default", "", K, K, rows=base[[0] * 20])
    assert float(read) >= 3 * 4096


def test_a_failure_is_a_reply_of_one_line(tmp_path):
    class Absent(SYSTEMS["hnswlib"]):
        module = distribution = "no_such_package"

    reply = ask(Server(Absent, tmp_path, Shape("l2", 1, 1, 1)), "variants")
    assert reply == ["error", "ImportError: no_such_package is not installed"]
