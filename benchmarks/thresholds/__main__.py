"""Halves and doubles each threshold over fixed simulated cases, and prints what changes."""

import argparse
import sys
from collections.abc import Callable, Iterator
from functools import cache

from benchmarks.thresholds.cases import Case, Reading, imaging_cases, pulsed_cases, scan_cases
from benchmarks.thresholds.catalogue import FACTORS, Threshold, find_thresholds, scaled
from benchmarks.thresholds.effects import Effect, effect

COLUMNS = ("Threshold", "Value", "Cases", "Statuses", "Flags", "Extinction", "Uncertainty")
# The cases that each stage can affect. Any other stage gets the imaging and the pulsed ones.
REACH = {
    "imaging": (imaging_cases,),
    "preprocess": (pulsed_cases, scan_cases),
    "pulsed": (pulsed_cases,),
    "scans": (scan_cases,),
}


@cache
def rendered(kind: Callable[[], Iterator[Case]]) -> list[tuple[Case, Reading]]:
    return [(case, case()) for case in kind()]


def vary(threshold: Threshold) -> tuple[int, list[Effect]]:
    """The number of cases, and the effect of each factor."""
    cases = [
        one for kind in REACH.get(threshold.stage, (imaging_cases, pulsed_cases)) for one in rendered(kind)
    ]
    effects = []
    for factor in FACTORS.values():
        with scaled(threshold, factor):
            effects.append(effect([before for _, before in cases], [_tried(case) for case, _ in cases]))
    return len(cases), effects


def _tried(case: Case) -> Reading:
    """A threshold that far off may break what the code assumes, which counts as a change of status."""
    try:
        return case()
    except (ArithmeticError, IndexError, ValueError) as error:
        return Reading(type(error).__name__)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.thresholds", description=__doc__)
    parser.add_argument("names", nargs="*", help="parts of names, as in `pulsed.` or `SNR`; default: all")
    parser.add_argument("--list", action="store_true", help="only list them, with unit and origin")
    options = parser.parse_args()
    chosen = [one for one in find_thresholds() if any(part in str(one) for part in options.names or [""])]
    if not chosen:
        parser.error("no threshold has such a name; --list shows them")
    if options.list:
        for one in chosen:
            print(f"{one} = {one.value:g} ({one.unit}; {one.origin}): {one.meaning}")
        return 0

    print("Each cell gives the effect of halving, then of doubling.\n")
    print(f"| {' | '.join(COLUMNS)} |\n|{' --- |' * len(COLUMNS)}")
    idle = []
    for one in chosen:
        count, effects = vary(one)
        formats = ("{0.statuses}", "{0.flags}", "{0.value:+.1%}", "{0.uncertainty:+.0%}")
        cells = [
            str(one),
            f"{one.value:g}",
            str(count),
            *(" / ".join(map(f.format, effects)) for f in formats),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)
        if not any(effects):
            idle.append(str(one))
    print(f"\nNo effect on these cases: {', '.join(idle) or 'none'}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
