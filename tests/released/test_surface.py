"""The released commands, flags, config keys, calls and settings."""

import contextlib
import logging
from pathlib import Path

import pytest

import linkmill
from tests.released import probe


@pytest.fixture(scope="module")
def surface():
    return probe.surface(Path(__file__).resolve().parents[2])


@contextlib.contextmanager
def setting(spark, key, value):
    spark.conf.set(key, value)
    try:
        yield
    finally:
        spark.conf.unset(key)


def test_all_that_was_offered_still_is(release, surface):
    lost = [
        f"{owner}: {fact}"
        for owner, facts in release.said["surface"].items()
        for fact in facts
        if fact not in surface.get(owner, ()) and not fact.startswith("needs")
    ]
    assert lost == []


def test_what_is_new_is_optional(release, surface):
    demanded = [
        f"{owner}: {fact}"
        for owner, facts in release.said["surface"].items()
        for fact in surface.get(owner, ())
        if fact not in facts and fact.startswith("needs")
    ]
    assert demanded == []


def test_an_algorithm_takes_a_workspace(spark, tmp_path):
    from linkmill.algorithms.components import component_sizes, connected_components
    from linkmill.files.location import Location
    from linkmill.spark.workspace import Workspace

    edges = spark.createDataFrame([(10, 20), (20, 30), (70, 80)], "src long, dst long")
    with Workspace(spark, Location.of(tmp_path / "scratch")) as work:
        sizes = component_sizes(connected_components(edges, engine="builtin", work=work), edges)
        assert [row.asDict() for row in sizes.collect()] == [
            {"component": 10, "nodes": 3, "edges": 2},
            {"component": 70, "nodes": 2, "edges": 1},
        ]
    assert not (tmp_path / "scratch").exists()


@pytest.mark.parametrize(("name", "job"), [("driverNodes", "pagerank"), ("driverRows", "routes")])
def test_a_bad_limit_is_refused_by_name(release, copy, spark, name, job):
    key = f"spark.linkmill.{name}"
    with setting(spark, key, "many"), pytest.raises(linkmill.UserError, match=key):
        linkmill.run(release.config, only=job, overrides=f"store={copy}", force=True, spark=spark)


@pytest.mark.parametrize(("seconds", "saved"), [("0", True), ("3600", False)])
def test_checkpoints_are_as_frequent_as_asked(release, copy, spark, caplog, seconds, saved):
    def interrupt(record):
        if "round 3" in record.getMessage():
            raise KeyboardInterrupt

    caplog.set_level(logging.INFO, "linkmill")
    with (
        setting(spark, "spark.linkmill.checkpointSeconds", seconds),
        pytest.MonkeyPatch.context() as patch,
        pytest.raises(KeyboardInterrupt),
    ):
        patch.setattr(caplog.handler, "filters", [interrupt])
        linkmill.run(release.config, overrides=[f"store={copy}", "pagerank.top=3"], spark=spark)
    assert any(path.is_file() for path in copy.glob("_checkpoints/**/*")) == saved
