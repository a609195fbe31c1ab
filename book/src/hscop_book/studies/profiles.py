"""How much of a study is run, with which solver, and for how long."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Profile:
    """Every method gets `score_seconds` or `tree_seconds`, so no rival has less than `auto`.

    With `appendix`, the methods that the paper ran have its settings instead, and its time limits
    divided by `speedup`. With `sample`, only the first setting, depth and fold of a table is run.
    With `cut_down`, the instances are those of `small_instances`, and a run has one thread. Each
    run is made with so many `seeds`. With `in_blocks`, the runs and their times are the ladder's.
    """

    score_seconds: float = 20.0
    tree_seconds: float = 5.0
    solver: str = "highs"
    appendix: bool = False
    speedup: float = 1.0
    sample: bool = False
    cut_down: bool = False
    seeds: int = 1
    in_blocks: bool = False

    @property
    def studies(self) -> tuple[str, ...]:
        return ("score", "tree") if self.cut_down or self.in_blocks else ("score", "tree", "pareto")


PROFILES = {
    "smoke": Profile(score_seconds=1.0, tree_seconds=0.5, sample=True),
    "laptop": Profile(),
    "ladder": Profile(in_blocks=True),
    "small": Profile(solver="gurobi", appendix=True, speedup=120.0, cut_down=True, seeds=2),
    "paper": Profile(solver="gurobi", appendix=True),
}

SAMPLE_DATASETS = {"score": ("vehi", "wine"), "tree": ("wine", "blsc"), "pareto": ("blsc",)}
"""The tables of a sample, unless others are asked for. All are bundled."""

APPENDIX_SECONDS = 3600.0
"""What Appendix A gives one full MIP."""
