"""The slider through the rounds of IDSA-PIP, which is now `Parts.replay`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hscop.problem import Result
from hscop_book.theory.example import DrawnRound as Round
from hscop_book.theory.example import Parts


def Slider(parts: Parts, rounds: Sequence[Round]) -> Any:  # noqa: N802
    return parts.replay(rounds)


def rounds_of(parts: Parts, result: Result) -> list[Round]:
    """The rounds of an `idsa-pip` run whose band was the `binaries` terms nearest to switching."""
    rounds, outer = [], result.iterates[0]
    for k, row in enumerate(result.history.itertuples()):
        if row.stage != "idsa-pip":
            outer = result.iterates[k]
            continue
        before, after = result.iterates[k - 1 : k + 1]
        margins, bet = parts.readings - before, (parts.readings - outer).argmin(axis=1)
        escaping = -margins[np.arange(len(bet)), bet] - row.epsilon
        g = np.where(parts.good, margins.min(axis=1), escaping)
        rounds.append(Round(row.epsilon, abs(g).argsort().argsort() < row.binaries, before, after))
    return rounds
