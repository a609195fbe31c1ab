import signal
import subprocess
import sys
import time

import nbformat
import pytest

from hscop.cli import main


def test_run_works_in_the_users_folder(write_notebook, tmp_path, monkeypatch, capsys):
    code = "print(open(file).read(), floors)"
    source = write_notebook("file = ''\nfloors = {}", code, "elsewhere/demo.ipynb")
    before = source.read_bytes()
    (tmp_path / "mine.txt").write_text("mine")
    monkeypatch.chdir(tmp_path)
    assert main(["run", str(source), "-p", "file", "mine.txt", "-p", "floors", "{0: 0.8}"]) == 0
    assert capsys.readouterr().out == "demo.executed.ipynb\n"
    result = nbformat.read("demo.executed.ipynb", 4)
    assert result.cells[-1].outputs[0].text == "mine {0: 0.8}\n"
    assert source.read_bytes() == before


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_stops_a_run(write_notebook, tmp_path):
    source = write_notebook("a = 1", "import time; open('started', 'w').close(); time.sleep(300)")
    command = [sys.executable, "-m", "hscop", "run", source]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        while not (tmp_path / "started").exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate()
    assert process.returncode == 130, errors
    assert "Traceback" not in errors
