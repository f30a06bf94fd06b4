"""Real runs that are killed, interrupted, crowded or out of space."""

import os
import re
import shutil
import signal

import pytest

from linkmill.files.location import Location
from linkmill.pipeline.status import job_states
from linkmill.store.reader import Store
from tests.cluster.network import ROUNDS, assert_same_tables, write_config
from tests.cluster.processes import LINKMILL, Running, environment, is_alive, run, wait_until

pytestmark = pytest.mark.cluster

# As many rounds as no machine gets through before a test has had its say.
ENDLESS = ["--set", "pagerank.iterations=1000000"]


@pytest.fixture
def store(reference, tmp_path):
    return shutil.copytree(reference.location.uri, tmp_path / "store")


def assert_all_end(family, on_spark):
    assert any("SparkSubmit" in line for line in family.values()) == on_spark
    wait_until(lambda: not any(map(is_alive, family)), "Java and its workers to end", 60)


@pytest.mark.parametrize("runtime", ["spark", "embedded"])
def test_a_killed_driver_is_resumed_where_it_was(data, reference, tmp_path, runtime):
    every_round = {"spark.linkmill.checkpointSeconds": 0}
    config = write_config(tmp_path, data, tmp_path / "store", every_round, runtime=runtime)
    command = [LINKMILL, "run", config]
    with Running(command, environment(), tmp_path) as first:
        first.until("pagerank: round 2:")
        first.process.send_signal(signal.SIGSTOP)
        family = first.command_lines()
        second = run(command, environment(), tmp_path, code=1)
        assert "Another linkmill run is writing" in second.err
        first.process.kill()
        assert_all_end(family, runtime == "spark")

    left = Store.open(tmp_path / "store")
    assert [job for job, found in job_states(left).items() if found["state"] == "done"] == [
        "preprocess",
        "adjacency",
        "components",
    ]
    rerun = run(command, environment(), tmp_path)
    assert re.findall(r"(\w+): starting", rerun.err) == ["pagerank", "mutual_links", "paths"]
    resumed = int(re.search(r"resuming after round (\d+)", rerun.err)[1])
    rounds = list(map(int, re.findall(r"pagerank: round (\d+):", rerun.err)))
    assert resumed >= 2
    assert rounds == list(range(resumed + 1, ROUNDS + 1))
    assert_same_tables(Store.open(tmp_path / "store"), reference)
    assert not {"_scratch", "_staging", "_checkpoints"} & set(os.listdir(tmp_path / "store"))


@pytest.mark.parametrize(
    "how",
    [[], ["--cluster", "local"], ["--runtime", "embedded"]],
    ids=["own", "spark-submit", "embedded"],
)
def test_ctrl_c_stops_every_process(data, reference, store, tmp_path, how):
    command = [LINKMILL, "run", write_config(tmp_path, data, store), *ENDLESS, *how]
    with Running(command, environment(), tmp_path) as running:
        running.until("pagerank: round 1:")
        family = running.command_lines()
        running.press_ctrl_c()
        running.finish(130)
        assert_all_end(family, "embedded" not in how)
    assert "Traceback" not in running.err
    assert_same_tables(Store.open(store), reference)


def test_a_disk_that_fills_before_the_commit_leaves_the_old_tables(
    data, reference, store, tmp_path
):
    command = [
        LINKMILL,
        "run",
        write_config(tmp_path, data, store),
        "--set",
        "pagerank.damping=0.5",
    ]
    with Running(command, environment(), tmp_path) as running:
        running.until("starting Spark")
        # The kernel answers every write to this device as it does on a full disk.
        (store / "._linkmill.json.draft").symlink_to("/dev/full")
        running.finish(1)
    assert "pagerank failed: the disk is full" in running.err
    assert "Traceback" not in running.err
    assert_same_tables(Store.open(store), reference)
    assert not (store / "_staging").exists()


def test_hdfs_that_fills_under_the_tasks_leaves_the_old_tables(hadoop, data, reference, tmp_path):
    store = Location("hdfs://mini/full/store", tuple(hadoop.settings.items()))
    for table in ["", *reference.table_names]:
        for entry in (reference.location / table).children():
            if entry.is_file and entry.base_name != "_lock":
                name = f"{table}/{entry.base_name}".lstrip("/")
                (store / name).replace_bytes((reference.location / name).read_bytes())
    filesystem, path = store.resolve()
    command = [
        LINKMILL,
        "run",
        write_config(tmp_path, data, store),
        "--force",
        "--only",
        "adjacency",
    ]
    with Running(command, environment(HADOOP_CONF_DIR=hadoop.conf_dir), tmp_path) as running:
        running.until("starting Spark")
        filesystem.handler.call("PUT", "SETQUOTA", path, storagespacequota=1)
        running.finish(1)
    assert "adjacency failed: the disk is full" in running.err
    assert_same_tables(Store.open(store.uri, store.settings), reference)
