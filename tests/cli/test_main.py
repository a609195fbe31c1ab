import subprocess
import sys

import pytest

from hscop.cli import main
from hscop.errors import InfeasibleError, SolverError
from hscop_book.commands import data


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (ValueError("bad floor"), 2, "bad floor"),
        (FileNotFoundError("no file"), 2, "no file"),
        (SolverError("no licence"), 2, "no licence"),
        (InfeasibleError("missed"), 3, "missed"),
        (ChildProcessError("a cell failed"), 1, "a cell failed"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_an_error_becomes_a_message_and_a_status(error, status, message, monkeypatch, capsys):
    def fail(arguments):
        raise error

    monkeypatch.setattr(data, "_list", fail)
    assert main(["data", "list"]) == status
    out, err = capsys.readouterr()
    assert out == ""
    assert message in err


def test_no_command_is_a_usage_error():
    done = subprocess.run([sys.executable, "-m", "hscop"], capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith("usage: hscop")


def test_a_missing_module_names_the_extra_of_its_command(monkeypatch, capsys, tmp_path):
    monkeypatch.setitem(sys.modules, "distributed", None)
    study = "study score --profile smoke --scheduler 127.0.0.1:1 --out"
    assert main([*study.split(), str(tmp_path)]) == 2
    assert '".[cluster]"' in capsys.readouterr().err
