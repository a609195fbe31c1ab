"""Each equation number that the book cites is displayed in it, once, under the paper's number."""

import re
from collections import Counter

import nbformat

from hscop_book.paths import ROOT

CODE_OR_MATHS = re.compile(
    r"^```\w*\n.*?^```$|\$\$.*?\$\$|\$[^$]+\$|(?<!`)`[^`\n]+`", re.DOTALL | re.MULTILINE
)
NUMBER = re.compile(r"(?<![\w)\]])\((\d\d?)[a-z]?\)(?:(?:\]\(eq-\w+\))?–\[?\((\d\d?)[a-z]?\))?")
DISPLAY = re.compile(r"^\(eq-(\d+)\)=\n+\$\$(.*?)\$\$", re.DOTALL | re.MULTILINE)


def pages():
    """The text of each page, with the captions of its figures."""
    for path in sorted((ROOT / "book").rglob("*.md")):
        yield path.name, path.read_text(encoding="utf-8")
    for path in sorted((ROOT / "book").glob("*/*.ipynb")):
        cells = nbformat.read(path, 4).cells
        text = [cell.source for cell in cells if cell.cell_type == "markdown"]
        figures = [cell.metadata.get("mystnb", {}).get("figure", {}) for cell in cells]
        yield path.name, "\n\n".join(text + [figure.get("caption", "") for figure in figures])


def cited(text):
    spans = NUMBER.findall(CODE_OR_MATHS.sub(" ", text))
    return {n for first, last in spans for n in range(int(first), int(last or first) + 1)}


PAGES = list(pages())
DISPLAYS = [(int(n), body) for _, text in PAGES for n, body in DISPLAY.findall(text)]


def test_citations_are_found_in_prose_but_not_in_code_or_maths():
    text = "By (3), [(22)](eq-22), (40m) and (31)–(33), not f(4), `(5)`, $\\phi (6)$ or (2026)."
    assert cited(text) == {3, 22, 31, 32, 33, 40}


def test_every_cited_number_is_displayed():
    displayed = {number for number, _ in DISPLAYS}
    missing = {name: sorted(cited(text) - displayed) for name, text in PAGES}
    assert {name: numbers for name, numbers in missing.items() if numbers} == {}


def test_each_display_is_the_only_one_and_shows_the_number_of_its_label():
    assert set(Counter(number for number, _ in DISPLAYS).values()) == {1}
    assert [n for n, body in DISPLAYS if not re.search(rf"\\tag\{{{n}(?!\d)", body)] == []


def test_a_link_leads_to_the_number_that_it_shows():
    links = [link for _, text in PAGES for link in re.findall(r"\[\((\d+)\w?\)\]\(eq-(\d+)", text)]
    assert links
    assert [(shown, label) for shown, label in links if shown != label] == []
