"""A burst is one batch detector's catch. Bursts of one event become one batch."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from faultbook.linking.detect.facts import DAY, HOUR, Factor, Failure, connected

# A little over a day, so that what a daily check finds on two days in a row is one event.
SAME_EVENT_GAP = 26 * HOUR
# What lasts longer than this is a rise rather than a moment.
RISE = 2 * DAY
# Cohorts that only overlap are one event when the bursts all but touch.
TAIL_GAP = 2 * HOUR


@dataclass(frozen=True)
class Burst:
    # In order of time.
    members: Sequence[Failure]
    factor: Factor
    # None for a class as a whole.
    error_type: str | None
    score: float
    expected: float
    # Its cohort's ordinary number of failures a day.
    rate: float

    @property
    def start(self) -> float:
        return self.members[0].time

    @property
    def end(self) -> float:
        return self.members[-1].time

    @cached_property
    def pace(self) -> float:
        """Failures a day."""
        return len(self.members) * DAY / max(self.end - self.start, HOUR)

    def share_in(self, factor: Factor) -> float:
        return sum(each.is_in(factor) for each in self.members) / len(self.members)


def group_by_event(bursts: Iterable[Burst]) -> list[list[Burst]]:
    """`bursts` are of one class."""
    ordered = sorted(bursts, key=lambda each: each.start)
    pairs = [(index, index) for index in range(len(ordered))]
    for index, earlier in enumerate(ordered):
        for other in range(index + 1, len(ordered)):
            if ordered[other].start > earlier.end + RISE:
                break
            if _are_one_event(earlier, ordered[other]):
                pairs.append((index, other))
    return [[ordered[index] for index in group] for group in connected(pairs)]


def _are_one_event(earlier: Burst, later: Burst) -> bool:
    gap = later.start - earlier.end
    shorter, longer = sorted((earlier, later), key=lambda each: each.end - each.start)
    inside, around = shorter.share_in(longer.factor) >= 0.6, longer.share_in(shorter.factor) >= 0.6
    same_type = earlier.error_type == later.error_type or None in (earlier.error_type, later.error_type)
    if longer.end - longer.start > RISE:
        # A rise takes in its own ups and downs, but a sharp event during it is news of its own.
        is_ripple = len(shorter.members) <= 2 * longer.pace or shorter.pace <= 5 * longer.pace
        return same_type and inside and is_ripple
    if inside and around:
        return gap <= (SAME_EVENT_GAP if same_type else TAIL_GAP)
    return same_type and (inside or around) and gap <= TAIL_GAP
