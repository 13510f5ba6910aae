"""A response time runs from a `serve` command to the report that confirms it, so it covers driver and network."""

from bisect import bisect_left
from itertools import accumulate

from fogfleet.controller.state.stored.table import Table

_UP_TO_S = (1.0, 3.0, 6.0, 10.0, 15.0, 20.0, 30.0, 45.0, 60.0, 90.0)
_LEAST_PATIENCE_S = 60.0
_ENOUGH, _MOST = 20, 1000


class ResponseTimes:
    """A histogram of response times. Its counts are halved whenever it is full, so that old samples fade."""

    def __init__(self, records: Table[str, list[int]]) -> None:
        self._records = records
        self._counts = records.get("zone") or [0] * len(_UP_TO_S)
        self._derive()

    def learn(self, seconds: float) -> None:
        self._counts[bisect_left(_UP_TO_S, min(seconds, _UP_TO_S[-1]))] += 1
        if sum(self._counts) > _MOST:
            self._counts = [count // 2 for count in self._counts]
        self._records.put("zone", self._counts)
        self._derive()

    def _derive(self) -> None:
        below = list(accumulate(self._counts))
        half, most = (_UP_TO_S[bisect_left(below, share * below[-1])] for share in (0.5, 0.9))
        known = below[-1] >= _ENOUGH
        self.typical_s = half if known else 0.0
        self.patience_s = max(_LEAST_PATIENCE_S, 2.5 * most) if known else _LEAST_PATIENCE_S
        """For this long after a command, a report that doesn't reflect it proves nothing."""
