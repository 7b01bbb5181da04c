"""Exponential back-off: the one rule for how long to wait before trying again."""

from dataclasses import dataclass, field


@dataclass
class Backoff:
    """Gives `first_s`, and then each wait `factor` times the last, up to `max_s`."""

    first_s: float
    max_s: float
    factor: float = 2.0
    _last_s: float = field(default=0.0, init=False)

    def next_s(self, max_s: float | None = None) -> float:
        """`max_s` replaces the usual limit for this one wait."""
        self._last_s = min(self._last_s * self.factor or self.first_s, self.max_s if max_s is None else max_s)
        return self._last_s

    def reset(self) -> None:
        """After a success."""
        self._last_s = 0.0
