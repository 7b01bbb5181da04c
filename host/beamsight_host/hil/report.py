"""The acceptance report, made from the suite's own JUnit XML."""

import textwrap
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from xml.etree import ElementTree

REPORT_FORMAT_VERSION = 1
_WIDTH = 110

Outcome = Literal["PASS", "FAIL", "SKIP"]


@dataclass(frozen=True)
class Finding:
    title: str
    outcome: Outcome
    detail: str


@dataclass(frozen=True)
class Report:
    facts: Mapping[str, str]
    findings: tuple[Finding, ...]
    whole: bool
    """No test was left out by a selection or an interruption."""

    @property
    def passed(self) -> bool:
        outcomes = {finding.outcome for finding in self.findings}
        return "PASS" in outcomes and "FAIL" not in outcomes

    @property
    def verdict(self) -> str:
        count = Counter(finding.outcome for finding in self.findings)
        complete = self.whole and not count["SKIP"]
        word = "FAILED" if not self.passed else "PASSED" if complete else "INCOMPLETE"
        rest = "" if self.whole else "; other tests were not run"
        return f"{word}: {count['PASS']} passed, {count['FAIL']} failed, {count['SKIP']} skipped{rest}"

    def text(self) -> str:
        lines = [f"Beamsight acceptance report (format {REPORT_FORMAT_VERSION})", ""]
        lines += [
            f"{name + ':':10}{value}" for name, value in {**self.facts, "Verdict": self.verdict}.items()
        ]
        lines.append("")
        for finding in self.findings:
            lines.append(f"{finding.outcome}  {finding.title}")
            lines += textwrap.wrap(finding.detail, _WIDTH, initial_indent=" " * 8, subsequent_indent=" " * 8)
        lines += ["", "These tests replace neither a hard-wired interlock nor a laser safety assessment."]
        return "\n".join(lines) + "\n"


def read_report(junit: Path, unit: str, whole: bool) -> Report:
    suite = next(ElementTree.parse(junit).iter("testsuite"))
    started = suite.get("timestamp", "")
    facts = {"Unit": unit, "Started": started[:19] + started[26:], **_properties(suite)}
    return Report(facts, tuple(_finding(case) for case in suite.iter("testcase") if case.get("name")), whole)


def _finding(case: ElementTree.Element) -> Finding:
    properties = _properties(case)
    title = properties.get("title", case.get("name", ""))
    outcomes: dict[str, Outcome] = {"failure": "FAIL", "error": "FAIL", "skipped": "SKIP"}
    for tag, outcome in outcomes.items():
        if (element := case.find(tag)) is not None:
            return Finding(title, outcome, textwrap.shorten(element.get("message", ""), 3 * _WIDTH))
    return Finding(title, "PASS", properties.get("measured", ""))


def _properties(element: ElementTree.Element) -> dict[str, str]:
    return {each.attrib["name"]: each.attrib["value"] for each in element.findall("properties/property")}
