"""Rewrite the results in the README and on the front page, and their picture, from the records."""

import hashlib
import re
import textwrap

import pandas as pd

from hscop_book import figures, load_runs, style, tables, verdicts
from hscop_book.paths import DATA, ROOT

README, FRONT_PAGE = ROOT / "README.md", ROOT / "book" / "index.md"
PICTURE = DATA / "benchmarks" / "replication.png"
RESULTS = re.compile(r"(?<=<!-- written by python -m benchmarks.readme -->\n).*?(?=<!-- end)", re.S)
ALT = "Scatter plots of our objective against the authors', with a point for each instance"


def recorded() -> pd.DataFrame:
    return load_runs(None, only={"profile": "full"})


def results(runs: pd.DataFrame) -> dict:
    """For each of the two pages, the text between its two comments."""
    count = f"These findings rest on {runs['profile'].eq('full').sum():,} recorded runs."
    items = verdicts.summary(runs).splitlines()
    wrapped = (textwrap.fill(item, 100, subsequent_indent="  ") for item in items)
    text = f"\n{count}\n\n" + "\n".join(wrapped) + "\n\n"
    picture = f"![{ALT}]({PICTURE.relative_to(ROOT).as_posix()})\n\n"
    return {README: text + picture + _table(runs), FRONT_PAGE: text}


def digest(runs: pd.DataFrame) -> str:
    """A hash of the points of the picture, which the file carries so that a test can check it."""
    points = _drawn(runs).sort_values("id")[["id", "objective"]]
    return hashlib.sha256(points.to_csv(index=False, lineterminator="\n").encode()).hexdigest()


def _drawn(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[runs["method"].isin(["idsa-pip", "idsa-pip-mixed"])]


def _table(runs: pd.DataFrame) -> str:
    frame = tables.against_authors(_drawn(runs)).frame.T
    rows = [["", *frame], ["---"] * (frame.shape[1] + 1), *frame.astype(str).itertuples()]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows) + "\n"


def main() -> None:
    runs = recorded()
    for page, text in results(runs).items():
        before, after = RESULTS.split(page.read_text("utf-8"))
        page.write_text(before + text + after, "utf-8")
    style.use()
    figure = figures.against_authors(_drawn(runs), "score", "tree")
    figure.savefig(PICTURE, metadata={"Runs": digest(runs)})


if __name__ == "__main__":
    main()
