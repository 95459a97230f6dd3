"""Timing searches against each other, and the CSV rows that record it."""

import csv
import statistics
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from systems import Search
from tuning import Setting
from vectors import Array, Dataset

CLOCKS = {"wall": time.perf_counter, "cpu": time.process_time}
COLUMNS = (
    "dataset", "metric", "graph", "method", "settings",
    "k", "ef", "recall", "qps", "exact_distances",
)  # fmt: skip

Row = dict[str, str | int | float]


@dataclass(frozen=True)
class Timing:
    qps: float
    repeats: int
    ids: Array


def interleaved(
    contenders: Sequence[Callable[[], Search]],
    data: Dataset,
    clock: Callable[[], float],
    repeats: int,
    seconds: float,
) -> list[Timing]:
    """Time one pass of each contender in turn, round after round, and take the medians.

    Taking turns spreads the machine's moods over all. One that has used `seconds` drops out.
    """
    times: list[list[float]] = [[] for _ in contenders]
    answers: dict[int, Array] = {}
    for _ in range(repeats):
        for number, contender in enumerate(contenders):
            if sum(times[number]) < seconds:
                search = contender()
                search(data.queries[:8])  # Pays for what is allocated on first use.
                start = clock()
                answers[number] = search(data.queries)
                times[number].append(clock() - start)
    return [
        Timing(len(data.queries) / statistics.median(passes), len(passes), answers[number])
        for number, passes in enumerate(times)
    ]


def result_row(setting: Setting, timing: Timing) -> Row:
    """Recall is that of the timed answers."""
    return setting_row(setting, setting.index.system.data.recall(timing.ids, setting.k), timing.qps)


def setting_row(setting: Setting, recall: float, qps: float) -> Row:
    """The packages do not count exact distances."""
    system = setting.index.system
    return {
        "dataset": system.data.name,
        "metric": system.data.metric,
        "graph": system.graph,
        "method": system.method,
        "settings": setting.label,
        "k": setting.k,
        "ef": setting.ef,
        "recall": round(recall, 5),
        "qps": round(qps, 1),
        "exact_distances": "",
    }


def write_csv(path: Path, rows: Iterable[Mapping[str, object]], columns: Sequence[str]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def seconds_of(work: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    start = clock()
    work()
    return clock() - start


def single_query_times(setting: Setting) -> Row:
    """The median and the 99th percentile of calls with one query each, in microseconds."""
    calls = setting.index.loaded().single_calls(setting.k, setting.ef, setting.mode)
    calls[-1]()
    median, slow = np.percentile([1e6 * seconds_of(call) for call in calls], [50, 99])
    return {"median_us": round(float(median), 1), "p99_us": round(float(slow), 1)}
