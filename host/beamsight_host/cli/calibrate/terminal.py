"""The technician's side of a calibration, in a terminal."""

import os
import sys
from pathlib import Path

import typer

from beamsight.formats.calibration.manifest import Manifest
from beamsight.formats.printable import printable
from beamsight_host.calibration.description import describe
from beamsight_host.calibration.report import TARGET_HEADINGS, StepReport

_COLOURS = {"pass": typer.colors.GREEN, "warn": typer.colors.YELLOW, "fail": typer.colors.RED}


class Terminal:
    """With --json the words go to standard error, so that standard output holds the object alone."""

    def __init__(self, yes: bool = True, as_json: bool = False) -> None:
        self.present = not (yes or as_json) and sys.stdin is not None and sys.stdin.isatty()
        self._as_json = as_json

    def tell(self, text: str) -> None:
        self._write(_printable(text))

    def ask(self, question: str) -> str:
        if not self.present:
            return ""
        _forget_typing()
        return str(typer.prompt(typer.style(question, bold=True), default="", show_default=False)).strip()

    def show(self, report: StepReport, picture: Path | None) -> None:
        width = max(len(finding.name) for finding in report.findings)
        for finding in report.findings:
            text = _printable(f"{finding.name:{width}}  {finding.detail}")
            self._write(f"  {_verdict(finding.verdict)}  {text}")
            if finding.remedy:
                self.tell(f"        {'':{width}}  -> {finding.remedy}")
        if report.targets:
            rows = [TARGET_HEADINGS, *(target.cells for target in report.targets)]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            for row in rows:
                self.tell(" " * 8 + "  ".join(map(str.ljust, row, widths)).rstrip())
        self._write(f"{report.step.heading}: {_verdict('pass' if report.passed else 'fail')}")
        if picture:
            self.tell(f"Picture: {picture}")
            self.open(picture)

    def show_file(self, manifest: Manifest) -> None:
        for name, value in describe(manifest).items():
            self.tell(f"  {name:15}{value}")

    def open(self, path: Path) -> None:
        """In the desktop's own viewer, where there is a desktop and someone to look."""
        desktop = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
        if self.present and desktop:
            typer.launch(str(path.absolute()))

    def _write(self, text: str) -> None:
        # A console with an old code page must not stop a run over a symbol.
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        typer.echo(text.encode(encoding, "replace").decode(encoding), err=self._as_json)


def _verdict(verdict: str) -> str:
    return typer.style(verdict.upper(), fg=_COLOURS[verdict], bold=True)


def _printable(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def _forget_typing() -> None:
    """A gloved finger presses Enter twice; the second must not answer the next question."""
    if sys.platform != "win32":
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)
