import pandas as pd
import pytest

from hscop.studies import published
from hscop.studies.report.claims import claims
from hscop.studies.report.loading import load

ON_TREES = ["trees", "tree-test", "depth", "fish", "tree-time"]


@pytest.fixture
def authors():
    """Their tree runs, with Full MIP charged its whole run."""
    runs = published.results("tree").assign(study="tree")
    runs.loc[(runs["method"] == "full-mip") & (runs["objective"] != 1), "seconds"] = 3600
    return runs.assign(best_seconds=runs["seconds"])


def verdicts(runs, names):
    tested = claims(runs)
    return [tested[name].verdict for name in names]


def test_the_authors_own_runs_reproduce_their_claims(authors):
    assert set(verdicts(authors, ON_TREES)) == {"Reproduced"}


def test_the_same_runs_with_the_methods_exchanged_do_not(authors):
    authors["method"] = authors["method"].map({"full-mip": "idsa-pip", "idsa-pip": "full-mip"})
    assert set(verdicts(authors, ON_TREES)) == {"Not reproduced"}


def test_a_claim_that_only_points_the_right_way_holds_in_part(authors):
    small = authors[authors["dataset"].isin(["wine", "nwth"])]
    assert verdicts(small, ["trees"]) == ["In part"]


def test_a_claim_without_its_runs_is_not_tested(authors):
    untested = {name for name, claim in claims(authors).items() if claim.verdict == "Not tested"}
    assert untested == set(claims(authors)) - set(ON_TREES)


def test_no_verdict_depends_on_our_own_method():
    runs = load(None)
    assert claims(runs[~runs["method"].str.contains("auto")]) == claims(runs)
    assert "Not tested" not in pd.Series([claim.verdict for claim in claims(runs).values()]).values
