"""Sets of sequence numbers, as sorted `(first, last)` pairs that neither touch nor overlap."""

from collections.abc import Iterable

Span = tuple[int, int]
Spans = list[Span]


def merge(*groups: Iterable[Span]) -> Spans:
    """The union. Pairs may come in any order, and one with last < first is empty."""
    merged: Spans = []
    for first, last in sorted((first, last) for group in groups for first, last in group if first <= last):
        if merged and first <= merged[-1][1] + 1:
            merged[-1] = (merged[-1][0], max(last, merged[-1][1]))
        else:
            merged.append((first, last))
    return merged


def of_numbers(numbers: Iterable[int]) -> Spans:
    return merge((number, number) for number in numbers)


def subtract(spans: Iterable[Span], removed: Iterable[Span]) -> Spans:
    holes, index = merge(removed), 0
    left: Spans = []
    for first, last in merge(spans):
        while index < len(holes) and holes[index][0] <= last:
            hole_first, hole_last = holes[index]
            if hole_first > first:
                left.append((first, hole_first - 1))
            first = max(first, hole_last + 1)
            if hole_last > last:
                break
            index += 1
        if first <= last:
            left.append((first, last))
    return left


def count(spans: Iterable[Span]) -> int:
    return sum(last - first + 1 for first, last in spans)


def lowest(spans: Spans, most: int) -> Spans:
    """The first `most` numbers."""
    taken: Spans = []
    for first, last in spans:
        if most <= 0:
            break
        taken.append((first, min(last, first + most - 1)))
        most -= last - first + 1
    return taken
