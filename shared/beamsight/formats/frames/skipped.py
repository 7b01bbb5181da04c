"""The count of what a run had to leave out."""

from dataclasses import dataclass, field

_NAMED = 5


@dataclass
class Skipped:
    count: int = 0
    reasons: list[str] = field(default_factory=list)
    """The first few, each naming its file."""

    def add(self, reason: object) -> None:
        self.count += 1
        if len(self.reasons) < _NAMED:
            self.reasons.append(str(reason))

    def report(self) -> str:
        """Empty if nothing was skipped."""
        if not self.count:
            return ""
        more = [f"and {self.count - _NAMED:,} more"] if self.count > _NAMED else []
        title = f"Skipped {self.count:,} unreadable frame{'s' * (self.count > 1)}:"
        return "\n  ".join([title, *self.reasons, *more])
