"""`hscop study` as a user runs it, with real processes, signals and a cluster on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest
from processes import HAS_POSIX_SIGNALS

from hscop.cli import main
from hscop_book.studies import executors, full, runner
from hscop_book.studies.results import load_records, load_results, verify
from hscop_book.studies.runs import plan

pytestmark = pytest.mark.xdist_group("study")

SMOKE = ["study", "tree", "--profile", "smoke"]
RUNS = len(plan("tree", "smoke"))


def start(module, *arguments, **how):
    def heed_ctrl_c():  # a shell's background job inherits that it is ignored
        signal.signal(signal.SIGINT, signal.default_int_handler)

    command = [sys.executable, "-m", module, *map(str, arguments)]
    if HAS_POSIX_SIGNALS:
        how |= {"start_new_session": True, "preexec_fn": heed_ctrl_c}
    return subprocess.Popen(command, **how)


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def saved(folder):
    path = folder / "records/tree.jsonl"
    return path.read_text().splitlines() if path.exists() else []


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def stop_after_one_more_run(folder, stop):
    """Returns the exit status, the messages, and the records at that point."""
    before = len(saved(folder))
    arguments = *SMOKE, "--out", folder, "--jobs", 1
    with start("hscop", *arguments, stderr=subprocess.PIPE, text=True) as study:
        wait_until(lambda: len(saved(folder)) > before or study.poll() is not None)
        family = psutil.Process(study.pid).children(recursive=True)
        stop(study.pid)
        messages = study.stderr.read()
    wait_until(lambda: not any(map(alive, family)))
    return study.returncode, messages, saved(folder)


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """A study that is killed, restarted, interrupted, and restarted again."""
    if not HAS_POSIX_SIGNALS:
        pytest.skip("sends SIGKILL, and SIGINT to a process group")
    folder = tmp_path_factory.mktemp("local")
    killed = stop_after_one_more_run(folder, lambda pid: os.kill(pid, signal.SIGKILL))
    interrupted = stop_after_one_more_run(folder, lambda pid: os.killpg(pid, signal.SIGINT))
    assert main([*SMOKE, "--out", str(folder), "--jobs", "1"]) == 0
    return folder, killed, interrupted


@pytest.mark.slow
def test_after_kill_9_each_run_is_there_exactly_once(local):
    folder, (status, _, kept), _ = local
    assert status == -signal.SIGKILL
    assert 0 < len(kept) < RUNS
    assert saved(folder)[: len(kept)] == kept
    assert len(saved(folder)) == verify(folder) == RUNS


@pytest.mark.slow
def test_ctrl_c_stops_quietly_and_saves_no_half_run(local):
    folder, _, (status, messages, kept) = local
    assert status == 130
    assert messages.endswith("hscop: interrupted\n")
    assert "Traceback" not in messages
    assert "left" in messages
    assert len(kept) < RUNS
    assert saved(folder)[: len(kept)] == kept
    assert not load_results(folder)["status"].isin(["interrupted", "failed"]).any()


@pytest.mark.slow
def test_a_finished_study_prints_its_summary(local, capsys):
    assert main([*SMOKE, "--out", str(local[0])]) == 0
    out, err = capsys.readouterr()
    assert f"{RUNS} runs, 0 to do" in err
    assert [line.split()[0] for line in out.splitlines()[1:4]] == ["auto", "full-mip", "idsa-pip"]
    assert out.splitlines()[-1] == str(local[0] / "results.csv")


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address, and a function that starts a worker in another folder."""
    elsewhere, processes = tmp_path / "elsewhere", []
    elsewhere.mkdir()
    environment = {name: value for name, value in os.environ.items() if name != "HSCOP_DATA"}
    loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"

    def dask(*arguments):
        processes.append(start("dask", *arguments, *loopback, cwd=elsewhere, env=environment))
        return processes[-1]

    try:
        contact = tmp_path / "scheduler.json"
        dask("scheduler", "--port", 0, "--scheduler-file", contact)
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        options = "--nthreads", 1, "--no-nanny", "--local-directory", elsewhere
        yield address, lambda: dask("worker", address, *options)
    finally:
        for process in reversed(processes):
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_runs(local, cluster, tmp_path):
    (address, add_worker), folder = cluster, tmp_path / "out"
    first = add_worker()
    with start("hscop", *SMOKE, "--out", folder, "--scheduler", address) as study:
        try:
            wait_until(lambda: saved(folder) or study.poll() is not None)
            first.kill()
            assert 0 < len(saved(folder)) < RUNS
            add_worker()
            assert study.wait(300) == 0
        finally:
            study.kill()
    assert verify(folder) == RUNS
    assert load_results(folder)["id"].tolist() == load_results(local[0])["id"].tolist()


@pytest.mark.slow
def test_the_ladder_runs_on_a_cluster_and_is_resumed(cluster, tmp_path, capsys):
    address, add_worker = cluster
    add_worker()
    command = ["study", "tree", "--profile", "ladder", "--block", "depths", "--dataset", "blsc"]
    command += ["--method", "idsa-pip-narrow", "--out", str(tmp_path), "--scheduler", address]
    assert main(command) == 0
    assert verify(tmp_path) == 6
    assert all(record["incumbents"] for record in load_records(tmp_path).values())
    assert main(command) == 0
    assert "6 runs, 0 to do" in capsys.readouterr().err


@pytest.mark.slow
def test_a_readers_method_runs_on_a_cluster_before_full_mip(cluster, tmp_path, monkeypatch):
    address, add_worker = cluster
    add_worker()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(full, "WORK", 0.01)
    (tmp_path / "only_here.py").write_text("def idle(program):\n    return None\n")
    command = "study tree --profile full --dataset nwth --fold 2 --depth 2 --out results"
    command += f" --method full-mip --method only_here:idle --scheduler {address}"
    assert main(command.split()) == 0
    runs = load_results("results").set_index("method")
    assert runs.at["full-mip", "allowed_seconds"] == max(0.01, runs.at["only_here:idle", "seconds"])
    assert verify("results") == 2


def test_a_failed_run_gives_status_1_after_the_rest(tmp_path, monkeypatch, capsys):
    def dying(work, jobs, processes):
        yield from enumerate(ChildProcessError("it died") for _ in jobs)

    monkeypatch.setattr(runner, "locally", dying)
    assert main([*SMOKE, "--out", str(tmp_path)]) == 1
    assert f"{RUNS} of {RUNS} runs failed" in capsys.readouterr().err
    assert set(load_results(tmp_path)["error"]) == {"ChildProcessError: it died"}


def test_a_dry_run_writes_nothing_and_needs_no_download(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("HSCOP_DATA", str(tmp_path))
    assert main(["study", "score", "--out", str(tmp_path / "out"), "--jobs", "2", "--dry-run"]) == 0
    out, err = capsys.readouterr()
    assert "480 runs, 480 to do, about 1 h 21 min" in out
    assert "fish, wave, robo" in err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--dataset", "wine", "--dataset", "fish"], "hscop data fetch"),
        (["--dataset", "vehi"], "'nwth'"),
        (["--method", "cart"], "'idsa-pip'"),
        (["--solver", "simplex"], "solver must be"),
        (["--jobs", "0"], "jobs must be"),
        (["--out", __file__], "is a file"),
    ],
)
def test_bad_input_is_reported_before_the_start(options, message, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("HSCOP_DATA", str(tmp_path))
    assert main([*SMOKE, "--out", str(tmp_path / "out"), *options]) == 2
    assert message in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert main([*SMOKE, "--out", str(tmp_path), "--scheduler", address]) == 2
    assert f"no Dask scheduler answers at '{address}'" in capsys.readouterr().err
