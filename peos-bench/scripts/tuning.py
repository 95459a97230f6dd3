"""Finding the fastest search setting of a system that reaches a recall."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cache import CachedIndex
from systems import Peos, Search, mode_value

NOISE = 1.25
"""Single timings this close are treated as undecided."""


class HopelessError(Exception):
    """A mode will not reach the recall, or not in time to matter."""


@dataclass(frozen=True)
class Setting:
    """One way to search one index, with the recall and CPU time of a pass over all queries."""

    index: CachedIndex
    k: int
    ef: int
    mode: str
    recall: float
    seconds: float

    @property
    def label(self) -> str:
        return f"{self.index.system.settings} {self.mode}".strip()

    def ready(self, threads: int = 1) -> Search:
        system = self.index.loaded()
        system.optimise(self.mode)
        return system.searcher(self.k, self.ef, self.mode, threads)


def smallest(reaches: Callable[[int], bool], low: int, high: int, guess: int) -> int | None:
    """The least value in low..=high that reaches, to within 2%, or None if `high` does not.

    Steps away from the guess in growing strides until the answer is bracketed, then bisects.
    """
    fails, passes = low - 1, high + 1
    value, stride = min(max(guess, low), high), 1.1
    while passes - fails > 1 and (passes > high or fails < low or passes > 1.02 * fails):
        if reaches(value):
            passes = value
        else:
            fails = value
        if passes > high:
            value = min(high, math.ceil(fails * stride))
        elif fails < low:
            value = max(low, math.floor(passes / stride))
        else:
            value = (fails + passes) // 2
        stride = min(2.0, stride**2)
    return passes if passes <= high else None


def cpu_seconds(search: Search, setting: Setting) -> float:
    start = time.process_time()
    search(setting.index.system.data.queries)
    return time.process_time() - start


def probe(index: CachedIndex, k: int, ef: int, mode: str) -> Setting:
    """Try a setting once. A peer's result is kept; ours changes with every edit of the code."""
    key = f"k={k} ef={ef} {mode}".strip()
    probes = index.read("probes")
    if key not in probes:
        system = index.loaded()
        search = system.searcher(k, ef, mode)
        start = time.process_time()
        ids = search(system.data.queries)
        seconds = time.process_time() - start
        probes[key] = [system.data.recall(ids, k), seconds]
        if not isinstance(system, Peos):
            index.write("probes", probes)
    return Setting(index, k, ef, mode, *probes[key])


def earlier_probes(index: CachedIndex, k: int) -> list[Setting]:
    settings = []
    for key, outcome in index.read("probes").items():
        probed_k, ef, *mode = key.split()
        if probed_k == f"k={k}":
            settings.append(Setting(index, k, int(mode_value(ef)), "".join(mode), *outcome))
    return settings


def cheapest_in_mode(
    index: CachedIndex, k: int, mode: str, target: float, guess: int, time_limit: float
) -> Setting | None:
    tried = {s.ef: s for s in earlier_probes(index, k) if s.mode == mode}

    def reaches(ef: int) -> bool:
        latest = tried[ef] = probe(index, k, ef, mode)
        if latest.recall >= target:
            return True
        if any(other.recall >= target for other in tried.values()):
            return False
        if latest.seconds > time_limit:
            raise HopelessError
        # Where more work finds nothing more, the most work shows whether that is for good.
        gains = [latest.recall - other.recall for other in tried.values() if other.ef * 2 <= ef]
        if min(gains, default=1) < (target - latest.recall) / 20:
            most = index.system.ef_range(k)[1]
            if time_limit < math.inf or probe(index, k, most, mode).recall < target:
                raise HopelessError
        return False

    # Go on from where earlier probes of this mode left off.
    low, high = index.system.ef_range(k)
    passing = [ef for ef, setting in tried.items() if setting.recall >= target]
    high = min(passing, default=high)
    failing = [ef for ef, setting in tried.items() if setting.recall < target and ef <= high]
    low = max(failing, default=low)
    if passing and failing and high <= max(low + 1, 1.02 * low):
        return tried[high]
    if failing and not passing and tried[low].seconds > time_limit:
        return None
    try:
        ef = smallest(reaches, low, high, guess)
    except HopelessError:
        return None
    return None if ef is None else tried[ef]


def shortlist(index: CachedIndex, k: int, target: float) -> list[Setting]:
    """The three fastest modes of an index, each at the least `ef` that reaches the target."""
    found: list[Setting] = []
    misses = 0
    passing = [setting.ef for setting in earlier_probes(index, k) if setting.recall >= target]
    first_guess = min(passing, default=2 * index.system.ef_range(k)[0])
    for mode in index.system.modes(k):
        guess = found[-1].ef if found else first_guess
        time_limit = NOISE * min((setting.seconds for setting in found), default=math.inf)
        setting = cheapest_in_mode(index, k, mode, target, guess, time_limit)
        if setting:
            found.append(setting)
        # One miss may be a noisy timing.
        misses = 0 if setting else misses + 1
        if misses == 2 and index.system.modes_lose_accuracy:
            break
    return sorted(found, key=lambda setting: setting.seconds)[:3]


def play_off(settings: Sequence[Setting]) -> Setting:
    """Settle close calls by interleaved repeats, in CPU time so that other work matters less."""
    best = min(setting.seconds for setting in settings)
    close = [setting for setting in settings if setting.seconds <= NOISE**2 * best]
    if len(close) == 1:
        return close[0]
    rounds = [[cpu_seconds(s.ready(), s) for s in close] for _ in range(3 if best < 0.5 else 1)]
    times = [min(column) for column in zip(*rounds, strict=True)]
    return close[times.index(min(times))]


def finalist(indexes: Sequence[CachedIndex], k: int, target: float) -> Setting | None:
    """The fastest setting over all indexes of one system, or None if none reaches the target."""
    settings = [setting for index in indexes for setting in shortlist(index, k, target)]
    if len(settings) <= 1:
        return settings[0] if settings else None
    # The verdict is stored under all that took part, so a new or rebuilt index reopens it.
    names = [f"{s.label} ef={s.ef} seconds={s.seconds:.6f}" for s in settings]
    key = f"k={k} recall={target}"
    verdicts = indexes[0].read("finalists")
    if verdicts.get(key, {}).get("among") != names:
        verdicts[key] = {"among": names, "winner": settings.index(play_off(settings))}
        indexes[0].write("finalists", verdicts)
    return settings[int(verdicts[key]["winner"])]
