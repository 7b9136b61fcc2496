"""Believing what is repeated. A corrected word proves nothing: BCH(15,11) corrects any noise."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import TypeVar

T = TypeVar("T", bound=Hashable)

TIME_LEAD = 4
"""With 5% of symbols wrong, four readings of a time share one mistake once in 10⁷ tries."""
PAGE_LEAD = 3
"""Fewer will do for a page, whose copies must agree in all of their many codewords."""


def winner(votes: Iterable[T], lead: int) -> T | None:
    """The value that has `lead` more votes than any other, if there is one."""
    ranking = Counter(votes).most_common(2)
    rival_votes = ranking[1][1] if len(ranking) > 1 else 0
    return ranking[0][0] if ranking and ranking[0][1] - rival_votes >= lead else None
