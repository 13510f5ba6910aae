"""Live zones follow the host's clock, but accept a jump only after event timestamps have confirmed it."""

import time

_JUMP_S = 10.0
"""A change of the host's clock by more than this is a jump. A smaller correction is followed at once."""
_AGREES_S = 60.0
_MIN_TRIAL_S, _MAX_TRIAL_S = 10.0, 600.0


def _since_boot_s() -> float:
    """Read the boot clock where there is one. Unlike the monotonic clock, it runs on while the machine sleeps."""
    if not hasattr(time, "clock_gettime"):
        return time.monotonic()
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class SteadyClock:
    """A wall clock that keeps running steadily through a jump of the host's clock, until the jump is confirmed."""

    def __init__(self) -> None:
        self.offset_s = 0.0
        """How far the host's clock is ahead of this one."""
        self.steps, self.last_step_s = 0, 0.0
        self._boot_time = time.time() - _since_boot_s()
        self._on_trial_since = 0.0
        self._votes = 0

    def now(self) -> float:
        """Return the time.

        A jump is adopted after 10 s if most senders agree with it, or after 10 min on a tied vote.
        """
        host, running_s = time.time(), _since_boot_s()
        before_s, self.offset_s = self.offset_s, host - running_s - self._boot_time
        if abs(self.offset_s - before_s) > _JUMP_S:
            self.steps, self.last_step_s = self.steps + 1, self.offset_s - before_s
            self._on_trial_since, self._votes = running_s, 0
        trial_s = running_s - self._on_trial_since
        confirmed = (trial_s > _MIN_TRIAL_S and self._votes > 0) or (trial_s > _MAX_TRIAL_S and self._votes == 0)
        if abs(self.offset_s) <= _JUMP_S or confirmed:
            self._boot_time, self.offset_s = host - running_s, 0.0
            return host
        return self._boot_time + running_s

    def observe(self, sender_time: float | None, now: float | None) -> None:
        """Count a sender's timestamp as a vote for this clock or the host's, whichever is nearer and within 60 s."""
        if self.offset_s and sender_time and now:
            from_ours, from_hosts = abs(sender_time - now), abs(sender_time - now - self.offset_s)
            if min(from_ours, from_hosts) < _AGREES_S:
                self._votes += 1 if from_hosts < from_ours else -1
