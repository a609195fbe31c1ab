"""The script that tidies the authors' files, on a log written for the purpose."""

import runpy
import subprocess
import sys

import pytest

from hscop_book.paths import DATA

SCRIPT = DATA / "published" / "rebuild.py"
LOG = """\
logging started Thu Apr 16 00:0{minute}:00 2026
Variable types: 4 continuous, 25 integer (24 binary)
Loaded user MIP start with objective {start}
     0     0    1.00000    0    8 -2499.2842    1.00000   100%     -    1s
H    2     4                       {first}    1.00000  74.0%   6.5    3s
*26225 11876              61       {second}    0.92000  10.2%  30.4   30s
Explored 33 nodes (102 simplex iterations) in 41.50 seconds (7.98 work units)
Best objective {last}, best bound 9.2e-01, gap 0.0000%
"""


def test_the_rounds_of_a_run_share_one_clock_and_only_gains_count():
    script = runpy.run_path(str(SCRIPT))
    rounds = [
        LOG.format(minute=0, start=-2499.28, first="-99.50000", second=0.5, last="5.0e-01"),
        LOG.format(minute=1, start=0.5, first=0.500001, second=0.7, last="7.5e-01"),
    ]
    solves = [script["parse_log"](text) for text in rounds]
    assert [(solve.seconds, solve.binaries) for solve in solves] == 2 * [(41.5, 24)]
    found = list(script["improvements"](solves))
    assert found == [(0, -2499.28), (3, -99.5), (30, 0.5), (90, 0.7), (101.5, 0.75)]
    with pytest.raises(ValueError, match="no line like"):
        script["parse_log"](rounds[0].replace("Best objective", ""))


def test_a_folder_without_the_files_is_named_and_nothing_is_written(tmp_path):
    command = [sys.executable, SCRIPT, tmp_path, "--out", tmp_path / "runs"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    assert "has no file score_based" in done.stderr
    assert not (tmp_path / "runs").exists()
