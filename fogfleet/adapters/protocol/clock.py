"""The time that live zones go by: the host's, but through a jump only once the fleet's own clocks bear it out."""

import time

_JUMP_S = 10.0
"""A smaller correction is simply followed."""
_AGREES_S = 60.0
_LEAST_TRIAL_S, _MOST_TRIAL_S = 10.0, 600.0


def _since_boot_s() -> float:
    """Read the boot clock where there is one. Unlike the monotonic clock, it runs on while the machine sleeps."""
    if not hasattr(time, "clock_gettime"):
        return time.monotonic()
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class SteadyClock:
    def __init__(self) -> None:
        self.offset_s = 0.0
        """How far the host's clock is ahead of this one."""
        self.steps, self.last_step_s = 0, 0.0
        self._boot_time = time.time() - _since_boot_s()
        self._on_trial_since = 0.0
        self._votes = 0

    def now(self) -> float:
        """A jump is adopted after a short trial if senders agree with it, and after a long one if none disagrees."""
        host, running_s = time.time(), _since_boot_s()
        before_s, self.offset_s = self.offset_s, host - running_s - self._boot_time
        if abs(self.offset_s - before_s) > _JUMP_S:
            self.steps, self.last_step_s = self.steps + 1, self.offset_s - before_s
            self._on_trial_since, self._votes = running_s, 0
        trial_s = running_s - self._on_trial_since
        borne_out = (trial_s > _LEAST_TRIAL_S and self._votes > 0) or (trial_s > _MOST_TRIAL_S and self._votes == 0)
        if abs(self.offset_s) <= _JUMP_S or borne_out:
            self._boot_time, self.offset_s = host - running_s, 0.0
            return host
        return self._boot_time + running_s

    def hear(self, said: float | None, now: float | None) -> None:
        """A time that a sender gave votes for the clock that it is nearer to, if it is near to either."""
        if self.offset_s and said and now:
            from_ours, from_hosts = abs(said - now), abs(said - now - self.offset_s)
            if min(from_ours, from_hosts) < _AGREES_S:
                self._votes += 1 if from_hosts < from_ours else -1
