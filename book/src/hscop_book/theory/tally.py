"""Drawing random problems until a check has met enough cases of every kind."""

from collections.abc import Iterator
from typing import Any

from hscop_book.theory.toys import Toy, toys

_PATIENCE = 200  # problems for each case that is asked for


class Tally:
    """Counts the cases in which a statement had something to say. A notebook shows a summary.

    >>> tally = Tally(problems=2, cases=3, seed=0)
    >>> for toy in tally.draw():
    ...     tally.count("in two variables", toy.n == 2)
    >>> tally
    No violation in 6 random problems. The rarest kind of case came up 3 times.
    """

    def __init__(self, problems: int, cases: int, seed: int) -> None:
        self._problems, self._cases, self._seed = problems, cases, seed
        self._used = False
        self.drawn = 0  # the problems on which the check counted something
        self.seen: dict[str, int] = {}

    def draw(self, **options: Any) -> Iterator[Toy]:
        """At least `problems` of `Toy`, and more until each kind has been met `cases` times."""
        for toy in toys(_PATIENCE * max(self._problems, self._cases), self._seed, **options):
            self._used = False
            yield toy
            self.drawn += self._used
            if self.drawn >= self._problems and not self._rare():
                return
        raise RuntimeError(
            f"{self.drawn} problems gave fewer than {self._cases} cases of "
            f"{self._rare() or 'any kind'}, so the check shows too little."
        )

    def count(self, kind: str, met: Any) -> None:
        """Add `met`, a truth value or a number, to the cases of this kind."""
        self._used = True
        self.seen[kind] = self.seen.get(kind, 0) + int(met)

    def wants(self, kind: str) -> bool:
        """Whether one more case of this kind is worth its cost."""
        return self.drawn < self._problems or self.seen.get(kind, 0) < self._cases

    def _rare(self) -> list[str]:
        return [kind for kind, count in self.seen.items() if count < self._cases]

    def __repr__(self) -> str:
        rarest = f"The rarest kind of case came up {min(self.seen.values(), default=0):,} times."
        return f"No violation in {self.drawn} random problems. {rarest}"

    _repr_markdown_ = __repr__
