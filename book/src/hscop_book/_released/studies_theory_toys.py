"""The random problems, with the count of cases that `Tally` has replaced."""

from collections.abc import Mapping

import pandas as pd

from hscop_book.theory.toys import Peak as Peak
from hscop_book.theory.toys import toys as toys


def enough(seen: Mapping[str, int], at_least: int) -> pd.DataFrame:
    """A table of the cases that a check met. It fails if a kind was too rare to prove anything."""
    least = max(at_least, 1)
    if rare := [kind for kind, count in seen.items() if count < least]:
        raise AssertionError(f"Fewer than {least} cases of {rare}. Raise the number of problems.")
    return pd.DataFrame({"cases": {kind: int(count) for kind, count in seen.items()}})
