"""The count of what a run had to leave out."""

from dataclasses import dataclass, field

from beamsight.errors import InputError

_NAMED = 5


@dataclass
class Skipped:
    count: int = 0
    reasons: list[str] = field(default_factory=list)
    """The first few, each naming its file."""
    kind: str = "frame"

    def add(self, reason: object) -> None:
        self.count += 1
        if len(self.reasons) < _NAMED:
            self.reasons.append(str(reason))

    def add_all(self, other: "Skipped") -> None:
        self.count += other.count
        self.reasons = [*self.reasons, *other.reasons][:_NAMED]

    def report(self) -> str:
        """Empty if nothing was skipped."""
        if not self.count:
            return ""
        more = [f"and {self.count - _NAMED:,} more"] if self.count > _NAMED else []
        title = f"Skipped {self.count:,} unreadable {self.kind}{'s' * (self.count > 1)}:"
        return "\n  ".join([title, *self.reasons, *more])

    def nothing_left(self) -> InputError:
        others = f" (and {self.count - 1:,} more like it)" if self.count > 1 else ""
        return InputError(f"{self.reasons[0]}{others}; no readable {self.kind} is left")
