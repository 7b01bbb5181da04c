"""The person at the box, or the script that stands in for one."""

from pathlib import Path
from typing import Protocol

from beamsight_host.calibration.report import StepReport


class Technician(Protocol):
    @property
    def present(self) -> bool:
        """False in a script, where nothing is asked and nobody can put a fault right."""

    def tell(self, text: str) -> None: ...

    def ask(self, question: str) -> str:
        """One line, stripped; empty for a bare Enter, and always in a script."""

    def show(self, report: StepReport, picture: Path | None) -> None: ...
