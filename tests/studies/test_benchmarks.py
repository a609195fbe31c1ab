import shutil

from hscop.studies import benchmarks


def test_the_recorded_runs_cover_every_instance_that_the_paper_prints():
    assert benchmarks.beside_paper().groupby("study").size().to_dict() == {"score": 32, "tree": 96}


def test_a_worse_result_misses_its_target(tmp_path):
    shutil.copy(benchmarks.RECORDED / "paper.csv", tmp_path)
    runs = benchmarks.read("paper", tmp_path).assign(objective=1.0, feasible=True)
    runs.loc[runs["study"] == "tree", "objective"] = 0.9
    runs.to_csv(tmp_path / "paper.csv", index=False)
    assert benchmarks.targets(tmp_path)["met"].tolist() == [True, False]
