"""The bar that `progress=True` shows."""

import sys
import time

WIDTH = 30
SECONDS_BETWEEN_DRAWINGS = 0.1


class Bar:
    """One line on standard error, redrawn in place, which terminals and notebooks both do."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._drawn_at = -float("inf")
        self._length = 0

    def __call__(self, stage: str, done: int, total: int) -> None:
        if time.monotonic() - self._drawn_at >= SECONDS_BETWEEN_DRAWINGS:
            self._draw(stage, min(done / max(total, 1), 1), "")

    def close(self, finished: bool) -> None:
        """Ends the line."""
        if finished:
            self._draw("done", 1, "\n")
        elif self._length:
            print(file=sys.stderr, flush=True)

    def _draw(self, stage: str, share: float, end: str) -> None:
        self._drawn_at = time.monotonic()
        filled, seconds = "#" * int(share * WIDTH), self._drawn_at - self._start
        line = f"[{filled:{WIDTH}}] {share:4.0%} {seconds:.0f} s {stage}"
        print(f"\r{line:{self._length}}", end=end, file=sys.stderr, flush=True)
        self._length = max(len(line), 1)
