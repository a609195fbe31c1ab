"""The rules on the authors' tables, and the verdicts on invented and on the recorded runs."""

import pytest
import synthetic_study

from hscop_book.report import claims as verdicts
from hscop_book.report import comparisons, findings, loading, setups
from hscop_book.report.claims import claims, judge
from hscop_book.report.headline import against_paper
from hscop_book.report.loading import load_all
from hscop_book.report.stated import STATEMENTS
from hscop_book.studies.runs import plan

ON_SCORES = ["pip", "isa-pip", "idsa-pip", "accuracy", "feasible", "best", "score-time"]
ON_TREES = ["trees", "tree-test", "tree-time"]
ON_A_LAPTOP = ["always", "blsc", "pareto"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    runs = [run for study in ("score", "tree", "pareto") for run in plan(study)]
    runs += plan("score", "small") + plan("tree", "small")
    return synthetic_study.write(tmp_path_factory.mktemp("whole"), runs)


@pytest.fixture(scope="module")
def whole(folder):
    return load_all(None, folder)


@pytest.fixture
def small(whole):
    return whole.query("profile == 'small' and study == 'tree'").copy()


def on_printed(name, exchange=None):
    runs = comparisons.authors(STATEMENTS[name].study)
    runs = runs.assign(method=runs["method"].replace(exchange or {}))
    return judge(STATEMENTS[name], STATEMENTS[name].select(runs))[1]


def test_the_printed_tables_pass_each_rule_or_the_page_says_so(small):
    short = {name: on_printed(name) for name in STATEMENTS if on_printed(name) != "Reproduced"}
    assert short == {"accuracy": "In part", "score-time": "In part"}
    tested = claims(small)
    assert "fall short on claims 4 and 9. That is a finding" in verdicts.on_the_papers_tables(
        tested
    )
    assert "The rule gives “in part”." in tested["accuracy"]._repr_markdown_()


@pytest.mark.parametrize("name", STATEMENTS)
def test_each_rule_fails_with_the_methods_exchanged(name):
    ours, rival = {"pip": ("pip", "full-mip"), "isa-pip": ("isa-pip", "full-mip")}.get(
        name,
        ("c-pip", "flowoct") if STATEMENTS[name].study == "pareto" else ("idsa-pip", "full-mip"),
    )
    exchange = {ours: rival, rival: ours}
    if name == "accuracy":  # it averages three methods, so the most accurate becomes their rival
        exchange = {"isa-pip": "full-mip", "full-mip": "isa-pip"}
    assert on_printed(name, exchange) in ("Not reproduced", "Inconclusive")


def test_a_gain_in_accuracy_is_relative_and_counts_infeasible_runs(whole):
    runs = whole.query("profile == 'small' and study == 'score'").copy()
    runs.loc[~runs["feasible"], ["train_accuracy", "test_accuracy"]] = 0.35  # a quarter of PIP's
    gain = 0.75 * (0.75 / 0.7 - 1) - 0.25 * 0.5
    assert f"{100 * -gain:.2f}% for PIP" in claims(runs)["accuracy"].ours


def test_each_claim_is_decided_by_the_profile_that_can_test_it(whole):
    tested = claims(whole)
    decided = {name: c.setup for name, c in tested.items() if c.verdict == "Reproduced"}
    assert decided == {
        **dict.fromkeys(ON_SCORES + ON_TREES, "small profile, Gurobi, heuristic off"),
        **dict.fromkeys(ON_A_LAPTOP, "laptop profile, HiGHS, heuristic on"),
    }
    for name in "large", "depth", "fish":
        assert tested[name].verdict == "Not tested"
        assert all(why in tested[name].ours for why in ("cut down", "heuristic does", "`paper`"))
    assert "13 reproduced and 3 not tested" in verdicts.in_short(tested)
    assert "**Not tested:** claims 5, 12 and 13." in verdicts.in_short(tested)
    assert "says little about the full size" in verdicts.in_short(tested)
    assert claims(whole[~whole["method"].str.contains("auto")]) == tested


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [
        ("improved", False, "Full MIP never left its start in 64 of 64"),
        ("status", "optimal", "solved to the end in 64 of 64"),
        ("heuristic", True, "our heuristic does the solver's work"),
        ("current", False, "not made with the current defaults"),
    ],
)
def test_a_forced_result_is_not_tested(small, column, value, reason):
    runs = small.assign(**{column: value})
    claim = claims(runs)["trees"]
    assert claim.verdict == "Not tested"
    assert reason in claim.ours
    assert reason in findings.against_full_mip(runs)
    assert reason not in findings.against_full_mip(small)


@pytest.mark.parametrize(("folds", "verdict"), [([1], "Reproduced"), ([1, 2], "Not tested")])
def test_rounds_too_short_to_leave_the_start_test_nothing(small, folds, verdict):
    small.loc[(small["method"] == "idsa-pip") & small["fold"].isin(folds), "improved"] = False
    claim = claims(small)["trees"]
    assert claim.verdict == verdict
    assert ("Full MIP left in 32 of 64 runs" in claim.ours) == (verdict == "Not tested")


def test_the_summary_has_the_cut_down_results_whatever_the_verdict(whole, small):
    assert "higher in 64 of 64 tree runs and lower in 0." in findings.cut_down(small)
    small.loc[small["method"] == "full-mip", "objective"] = 0.9
    assert "higher in 0 of 64 tree runs and lower in 64." in findings.cut_down(small)
    assert findings.cut_down(whole.query("profile == 'laptop'")) == ""


def test_a_shared_limit_leaves_only_the_claim_about_time_untested(small):
    tested = claims(small.assign(time_limit=30.0))
    assert [tested[name].verdict for name in ON_TREES] == ["Reproduced", "Reproduced", "Not tested"]


def test_part_of_the_grid_is_not_judged(small):
    assert "only 56 of the 64 runs" in claims(small.query("dataset != 'fish'"))["trees"].ours
    one_seed = claims(small.query("dataset != 'fish' or seed == 0"))["trees"]
    assert (one_seed.verdict, "one seed" in one_seed.ours) == ("Reproduced", True)


@pytest.mark.parametrize(
    ("wins", "verdict"),
    [
        ((32, 30), "Reproduced"),
        ((17, 17), "In part"),
        ((17, 22), "Inconclusive"),
        ((32, 15), "Inconclusive"),
        ((16, 16), "Inconclusive"),
        ((2, 4), "Not reproduced"),
    ],
)
def test_a_difference_within_the_noise_of_the_seeds_is_inconclusive(small, wins, verdict):
    for seed, won in enumerate(wins):
        lost = small.query(f"method == 'idsa-pip' and seed == {seed}").index[won:]
        small.loc[lost, "objective"] = 0.1
    assert claims(small)["trees"].verdict == verdict


def test_the_recorded_runs_decide_exactly_the_claims_that_they_are_fit_for():
    runs = load_all(None)
    tested = claims(runs)
    for name, statement in STATEMENTS.items():
        own = runs[runs["study"] == statement.study]
        fit = own["current"] & (own["profile"] == ("small" if statement.bare else "laptop"))
        if not fit.any() or (statement.bare and statement.whole):
            assert tested[name].verdict == "Not tested"
        elif tested[name].verdict == "Not tested":
            assert "Full MIP" in tested[name].ours  # stuck at its start, or solved to the end
        else:
            assert tested[name].setup == setups.named(own[fit])
    assert bool(setups.warning(runs)) != runs["current"].all()


@pytest.fixture
def old(tmp_path):
    return synthetic_study.write(tmp_path, plan("score"), settings=synthetic_study.OLD)


def test_old_runs_say_what_they_used_and_test_nothing(old):
    runs = load_all(None, old)
    assert {claim.verdict for claim in claims(runs).values()} == {"Not tested"}
    assert "none of the 16 claims is tested" in verdicts.in_short(claims(runs))
    text = findings.score(runs)
    assert "without our heuristic, a narrow band of 40 terms and a trust region" in text
    assert "no evidence against it" in text
    assert loading.source(runs) == "yours, old"
    assert not against_paper(old)["current"].any()


def test_current_small_runs_are_judged_beside_old_laptop_runs(old):
    runs = load_all(None, synthetic_study.write(old, plan("score", "small")))
    assert [name for name, c in claims(runs).items() if c.verdict == "Reproduced"] == ON_SCORES
    assert setups.warning(runs).startswith("**The laptop runs of the score study were not")


def test_two_methods_run_again_are_never_set_against_the_old_ones(old):
    again = plan("score", methods=["idsa-pip", "auto"])
    synthetic_study.write(old, again, lambda run: {"objective": 0.875})
    runs = load_all("score", old)
    assert (len(runs), set(runs["objective"])) == (192, {0.875})
    assert "Another 288 runs had older settings" in findings.score(runs)
    assert "no evidence" not in findings.score(runs)
    assert findings.against_full_mip(runs).startswith("**Not tested.**")
    assert [name for name, c in claims(runs).items() if c.verdict != "Not tested"] == ["always"]
    headline = against_paper(old)
    assert (len(headline), headline["current"].all()) == (64, True)
    assert headline.groupby("dataset")["met"].mean().to_dict() == {"segm": 0, "wave": 1}


def test_a_loss_to_the_full_mip_with_the_heuristic_is_reported(tmp_path):
    objectives = {"idsa-pip": 0.75, "full-mip": 0.875}
    runs = plan("score", datasets=["wine"], methods=list(objectives))
    synthetic_study.write(
        tmp_path, runs, lambda run: {"objective": objectives[run.method], "feasible": True}
    )
    text = findings.score(load_all("score", tmp_path))
    assert (
        "better on 0, level on 0 and worse on 16, and its mean lead is \N{MINUS SIGN}0.125" in text
    )


def test_cut_down_runs_are_never_set_against_the_printed_ones(whole, small):
    assert "Against the paper" not in findings.tree(loading.full_size(small))
    assert set(loading.full_size(whole)["profile"]) == {"laptop"}
    assert set(loading.for_duels(whole.query("study == 'tree'"))["profile"]) == {"small"}


def test_the_headline_has_both_methods_on_every_printed_instance():
    sizes = against_paper().groupby(["method", "study"]).size()
    assert sizes.tolist() == [32, 96, 32, 96]


def test_commentary_is_for_the_recorded_runs_only(small):
    assert loading.if_recorded(small, "tuned") == ""
    assert loading.if_recorded(loading.load("tree"), "tuned") == "tuned"


def test_the_first_releases_chapters_get_one_set_up_of_the_recorded_runs(folder, monkeypatch):
    monkeypatch.setattr(loading, "RECORDED", folder)
    assert set(loading.load(None)["profile"]) == {"laptop"}
    assert len(loading.load("tree", only={"profile": "small", "seed": 1})) == 64
