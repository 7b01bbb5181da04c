"""Sets of sequence numbers, as sorted `(first, last)` pairs that neither touch nor overlap."""

from bisect import bisect_right
from collections.abc import Iterable
from operator import itemgetter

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


def add(spans: Spans, number: int) -> bool:
    """Put one number in, in place. Returns whether it was new."""
    if spans and spans[-1][1] == number - 1:
        spans[-1] = (spans[-1][0], number)
        return True
    start = end = bisect_right(spans, number, key=itemgetter(0))
    first = last = number
    if start and spans[start - 1][1] >= number - 1:
        if spans[start - 1][1] >= number:
            return False
        start -= 1
        first = spans[start][0]
    if end < len(spans) and spans[end][0] == number + 1:
        last = spans[end][1]
        end += 1
    spans[start:end] = [(first, last)]
    return True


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
    total = 0
    for first, last in spans:  # A collector counts for each row, and `sum` takes three times as long.
        total += last - first + 1
    return total


def lowest(spans: Spans, most: int) -> Spans:
    """The first `most` numbers."""
    taken: Spans = []
    for first, last in spans:
        if most <= 0:
            break
        taken.append((first, min(last, first + most - 1)))
        most -= last - first + 1
    return taken
