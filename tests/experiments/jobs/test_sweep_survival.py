"""Sweeps that are killed, damaged or spread over workers give the results of an unbroken one."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time

import pytest

from mab_mech_env.experiments.jobs import cluster
from mab_mech_env.experiments.jobs.job import Order, run_on_worker
from mab_mech_env.experiments.sweeps import benchmark
from mab_mech_env.experiments.sweeps.planning import plan_cells
from mab_mech_env.experiments.sweeps.suite import load_suite

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses signals")

# The rule obeys files in its folder, which are no part of its code, so a disturbed run and a calm one share cells.
RULES = """
import os, pathlib, signal, time
import mab_mech_env as mme
import survival_helper

class Mine(mme.TwoPhaseRule):
    smooth = True

    def probabilities(self, bids, clicks, impressions, setting):
        import survival_late  # A worker finds this one on the disk that it shares.
        folder = pathlib.Path(__file__).parent
        if self.explore == 2:
            while (folder / "stall").exists():
                (folder / "stalled").write_text(str(os.getpid()))
                time.sleep(0.05)
            if (folder / "die-once").exists():
                (folder / "die-once").unlink()
                os.kill(os.getpid(), signal.SIGKILL)
        return survival_helper.SHARE * (bids * clicks + 1) / (self.explore + setting.n_ads)

class Deadly(Mine):
    def probabilities(self, *arguments):
        os._exit(3)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rules")
    (folder / "mine.py").write_text(RULES)
    (folder / "survival_helper.py").write_text("SHARE = 1.0")
    (folder / "survival_late.py").touch()
    rules = [f"mine.py:Mine,explore={explore}" for explore in (1, 2, 3)]
    (folder / "suite.toml").write_text(f"format = 1\nrules = {[*rules, 'thinned-softmax']}\nmax_episodes = 150_000")
    return folder


@pytest.fixture(scope="module")
def suite(folder):
    return folder / "suite.toml"


@pytest.fixture(scope="module")
def unbroken(suite):
    rows = benchmark(suite, workers=1)
    assert "error" not in [row["verdict"] for row in rows]
    return rows


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def free_address():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{listener.getsockname()[1]}"


@pytest.mark.slow
def test_results_depend_on_neither_workers_nor_order(suite, unbroken):
    rules = load_suite(suite).rules[::-1]
    assert benchmark({"rules": rules, "max_episodes": 150_000}, workers=2) == unbroken[::-1]


@pytest.mark.parametrize("ctrl_c", [False, True])
@pytest.mark.slow
def test_a_killed_sweep_resumes_and_leaves_no_worker(folder, suite, unbroken, tmp_path, ctrl_c):
    command = [sys.executable, "-m", "mab_mech_env", "benchmark", "--suite", suite, "--out", tmp_path, "--workers", "1"]
    (folder / "stalled").unlink(missing_ok=True)
    (folder / "stall").touch()
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as sweep:
        try:
            wait_for(lambda: (folder / "stalled").exists() and any(tmp_path.glob("cells/*.json")))
            os.killpg(sweep.pid, signal.SIGINT) if ctrl_c else sweep.kill()
            errors = sweep.communicate(timeout=120)[1]  # The pipe closes only when the stalled worker has gone too.
        finally:
            (folder / "stall").unlink()
            sweep.kill()
    if ctrl_c:
        assert (sweep.returncode, "Traceback" in errors, "resumes with --resume" in errors) == (130, False, True)
    stored, lines = len(list(tmp_path.glob("cells/*.json"))), []
    assert benchmark(suite, out=tmp_path, resume=True, workers=1, progress=lines.append) == unbroken
    assert 0 < stored < 4
    assert lines[0] == f"4 cells: {stored} stored, {4 - stored} to run"


@pytest.mark.slow
def test_damaged_cells_are_recomputed_and_newer_ones_are_refused(suite, unbroken, tmp_path):
    benchmark(suite, out=tmp_path, workers=1)
    cut, altered, swapped, sound = files = sorted(tmp_path.glob("cells/*.json"))
    before, lines = [path.read_bytes() for path in files], []
    cut.write_bytes(before[0][:100])
    altered.write_bytes(before[1].replace(b'"episodes": ', b'"episodes": 1'))
    swapped.write_bytes(before[3])
    assert benchmark(suite, out=tmp_path, resume=True, workers=1, progress=lines.append) == unbroken
    assert (lines[0], [path.read_bytes() for path in files]) == ("4 cells: 1 stored, 3 to run", before)

    for path in (sound, tmp_path / "benchmark.json"):
        path.write_text(newer := json.dumps({"format": 2}))
        with pytest.raises(ValueError, match=f"{path.name}: format 2 is newer"):
            benchmark(suite, out=tmp_path)
        assert path.read_text() == newer


@pytest.mark.slow
def test_a_dead_local_worker_loses_nothing(folder, suite, unbroken):
    (folder / "die-once").touch()
    assert benchmark(suite, workers=2) == unbroken
    assert not (folder / "die-once").exists()


@pytest.mark.slow
def test_a_cell_that_always_kills_its_worker_fails_alone(folder):
    rows = benchmark({"rules": [f"{folder}/mine.py:Deadly", "all"]}, workers=1)
    assert [row["verdict"] for row in rows] == ["error", "no-gain-found"]
    assert "worker died" in rows[0]["reason"]


def test_a_worker_with_other_package_code_refuses():
    (cell,) = plan_cells(load_suite({"rules": "all"}), learners=False, progress=print).cells
    assert "other code" in run_on_worker(Order.of(cell)._replace(source_digest="other")).error


@pytest.mark.parametrize("scheme", ["tcp", "typo"])
def test_an_unreachable_scheduler_is_named(monkeypatch, scheme):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    address = free_address().replace("tcp", scheme)
    with pytest.raises(ValueError, match=f"cannot reach a Dask scheduler at {address}"):
        benchmark({"rules": "all"}, scheduler=address)


def test_a_port_that_stays_silent_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(ValueError, match="no answer"):
        benchmark({"rules": "all"}, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


@pytest.mark.slow
def test_a_dask_cluster_through_the_death_of_its_workers_and_its_scheduler(
    folder, suite, unbroken, tmp_path, monkeypatch
):
    distributed = pytest.importorskip("distributed")
    address, lines = free_address(), []
    (tmp_path / "survival_helper.py").write_text("SHARE = 0.5")  # The workers' own copy is out of date.
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

    with contextlib.ExitStack() as processes:

        def start(*arguments):
            quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command = [sys.executable, "-m", "dask", *arguments, *quiet]
            process = subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=subprocess.DEVNULL)
            processes.enter_context(process)
            processes.callback(process.kill)
            return process

        scheduler = start("scheduler", "--host", "127.0.0.1", "--port", address.rpartition(":")[2])
        flags = ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path]
        workers = [start("worker", address, *flags, "--preload", "survival_helper") for _ in range(2)]
        with distributed.Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)

        (folder / "die-once").touch()
        assert benchmark(suite, scheduler=address, out=tmp_path / "out") == unbroken
        wait_for(lambda: {worker.poll() for worker in workers} == {None, -signal.SIGKILL})
        assert benchmark(suite, out=tmp_path / "out", resume=True, progress=lines.append) == unbroken
        assert lines == ["4 cells: 4 stored, 0 to run"]

        for worker in workers:
            worker.kill()
        with monkeypatch.context() as patch:
            patch.setattr(cluster, "_WORKERLESS_SECONDS", 0.3)
            with pytest.raises(ValueError, match="no worker"):
                benchmark(suite, scheduler=address)
        monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
        monkeypatch.setattr(cluster, "_SILENT_SECONDS", 1)
        with pytest.raises(ValueError, match="lost the Dask scheduler"):
            benchmark(suite, scheduler=address, progress=lambda line: scheduler.send_signal(signal.SIGSTOP))
        scheduler.send_signal(signal.SIGCONT)
        with pytest.raises(ValueError, match="lost the Dask scheduler"):
            benchmark(suite, scheduler=address, progress=lambda line: scheduler.kill())
