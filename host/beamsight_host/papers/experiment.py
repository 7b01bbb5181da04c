"""What every redrawn experiment gives."""

from dataclasses import dataclass

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Finding:
    claim: str
    result: str
    holds: bool


@dataclass(frozen=True)
class Experiment:
    title: str
    findings: tuple[Finding, ...]
    figure: Figure

    def report(self) -> str:
        lines = [self.title]
        for finding in self.findings:
            lines += [
                f"  {'holds' if finding.holds else 'FAILS'}  {finding.claim}",
                f"         ours: {finding.result}",
            ]
        return "\n".join(lines)
