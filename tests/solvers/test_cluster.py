"""Campaigns, and work on a real Dask cluster of two worker processes on loopback."""

import csv
import json
import os
import signal

import numpy as np
import pytest
from endowake_jax.solvers import campaigns, run_campaign
from samples import GRID

import endowake_jax as ew


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    settings |= {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as client:
        yield client


def test_scores_equal_the_local_ones_even_when_a_worker_is_killed(client):
    problem, masks = ew.load("ladder:12"), np.random.default_rng(0).random((40_000, 12, 12)) < 0.05
    victim, done = next(iter(client.run(os.getpid).values())), []

    def progress(count):
        done.append(count)
        if len(done) == 3:
            os.kill(victim, signal.SIGKILL)

    remote, local = (ew.assess(problem, masks, client=client, progress=progress), ew.assess(problem, masks))
    assert len(done) > 8
    assert victim not in client.run(os.getpid).values()
    assert remote.power_kw.tolist() == local.power_kw.tolist()
    assert remote.violations.tolist() == local.violations.tolist()


@pytest.mark.slow
def test_the_commands_take_a_schedulers_address(client, cli, tmp_path):
    scheduler = "--scheduler", client.scheduler.address
    command = "score", "ladder:8", "--random", 200, "--json"
    assert json.loads(cli(*command, *scheduler)[1])["layouts"] == json.loads(cli(*command)[1])["layouts"]
    _, out, _ = cli(
        "campaign",
        "ladder:6",
        "ladder:7",
        "--method",
        "branch-and-check",
        "--paper",
        "--out",
        tmp_path,
        "--json",
        *scheduler,
    )
    assert [run["objective_kw"] for run in json.loads(out)["runs"]] == pytest.approx(
        [10597.508, 14346.745], abs=1e-3
    )


def test_a_campaign_says_that_it_waits_for_a_worker(tmp_path):
    distributed, said = pytest.importorskip("distributed"), []
    settings = {"n_workers": 0, "processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    settings |= {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(**settings) as cluster:

        def say(text):
            said.append(text)
            if text.startswith("Waiting for a worker"):
                cluster.scale(1)

        (result,) = run_campaign(["ladder:4"], tmp_path, client=cluster.scheduler_address, say=say)
    assert result.status == "optimal"
    assert cluster.scheduler_address in said[1]
    assert "A worker has joined." in said


def test_a_restarted_campaign_skips_what_is_finished_and_only_that(write, tmp_path, monkeypatch):
    solved, solve = [], campaigns.solve

    def counting(problem, method, **options):
        solved.append((problem.name, options["seed"]))
        return solve(problem, method, **options)

    monkeypatch.setattr(campaigns, "solve", counting)
    problem, folder = write("p.yaml", GRID | {"name": "=../x"}), tmp_path / "runs"
    first = run_campaign(["ladder:6", problem], folder, ["strips"], [0, 1])
    next(folder.glob("ladder-6*seed1*")).write_text("{")
    solved.clear()
    again = run_campaign(["ladder:6", problem], folder, ["strips"], [0, 1])
    assert solved == [("ladder:6", 1)]
    assert [r.objective_kw for r in again] == [r.objective_kw for r in first]
    write("p.yaml", GRID | {"name": "=../x", "layout": {"max_turbines": 2}})
    assert len(run_campaign([problem], folder, ["strips"])[0].x_m) == 2
    assert next(csv.DictReader((folder / "summary.csv").read_text().splitlines()))["problem"] == "'=../x"
