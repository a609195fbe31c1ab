"""The claims and questions, against counts that were made apart from this code."""

import pandas as pd
import pytest

from hscop_book.report import verdicts
from hscop_book.report.verdicts import AS_STATED, NOT_SUPPORTED, WEAKER
from hscop_book.studies import published


@pytest.fixture(scope="module")
def claims():
    return verdicts.claims()


@pytest.mark.parametrize(
    ("number", "figure"),
    [
        (1, "58 of 96"),
        (2, "66 of 96"),
        (3, "89 of 96"),
        (4, "1.93% to 2.20%"),
        (6, "92 of 96"),
        (9, "62 of 89"),
        (9, "; 39 "),
        (10, "71 of 96"),
        (14, "82 of 91"),
        (14, "; 35 "),
        (16, "23 of 48"),
    ],
)
def test_a_claim_has_the_figure_of_the_files(claims, number, figure):
    assert figure in claims.loc[number, "files"]


def test_every_claim_has_a_verdict(claims):
    expected = dict.fromkeys(range(1, 17), AS_STATED) | dict.fromkeys([3, 6, 11, 12], WEAKER)
    assert claims["verdict"].to_dict() == expected | {16: NOT_SUPPORTED}


def test_the_verdicts_follow_the_files(monkeypatch):
    read = published.runs
    swap = {"idsa-pip": "full-mip", "full-mip": "idsa-pip", "c-pip": "cart", "cart": "c-pip"}
    monkeypatch.setattr(published, "runs", lambda study: read(study).replace({"method": swap}))
    assert set(verdicts.claims().loc[[3, 5, 8, 10, 11, 13, 15], "verdict"]) == {NOT_SUPPORTED}


def test_the_logs_show_who_leads_when_idsa_pip_ends():
    outcomes = verdicts.when_idsa_pip_ends()["by_objective"].value_counts()
    assert outcomes.to_dict() == {1: 86, 0: 8, -1: 2}


def test_full_mip_gets_no_credit_for_what_it_finds_after_idsa_pip_has_ended(monkeypatch):
    run = {"dataset": "blsc", "depth": 2, "fold": 1}
    calls = pd.DataFrame({"method": "idsa-pip", "began": [0, 60], "seconds": [50, 40], **run})
    points = [("idsa-pip", 5, 0.8), ("full-mip", 0, None), ("full-mip", 99, 0.7)]
    points.append(("full-mip", 101, 0.9))
    found = pd.DataFrame(points, columns=["method", "seconds", "objective"]).assign(**run)
    monkeypatch.setattr(published, "solves", lambda: calls)
    monkeypatch.setattr(published, "incumbents", lambda: found)
    [row] = verdicts.when_idsa_pip_ends().to_dict("records")
    assert (row["full-mip"], row["idsa-pip"], row["by_objective"]) == (0.7, 0.8, 1)
