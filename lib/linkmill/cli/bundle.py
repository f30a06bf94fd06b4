"""`linkmill bundle`: a folder with all that a cluster needs to run a config."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

from linkmill.cli.cluster import load_both, say
from linkmill.cli.output import add_set_argument
from linkmill.errors import UserError
from linkmill.files.location import Location
from linkmill.files.secrets import split_secrets
from linkmill.launch import bundle
from linkmill.launch.process import spark_version
from linkmill.launch.profile import PACK, Profile
from linkmill.launch.small_files import MAX_BYTES, SmallFiles, find_small_files
from linkmill.runtime.spark.graphframes import GraphFramesMissingError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help="the YAML file")
    parser.add_argument("folder", metavar="DIR", help="a new or empty folder, or an earlier bundle")
    parser.add_argument(
        "--cluster",
        metavar="PROFILE",
        help="take only the jars for this cluster's Spark, and the environment that it asks for",
    )
    parser.add_argument(
        "--environment", action="store_true", help="pack this Python's packages for the nodes"
    )
    parser.add_argument(
        "--keep-paths",
        action="store_true",
        help="copy no input file: the nodes have them at the same paths",
    )
    add_set_argument(parser)


def main(args: argparse.Namespace) -> int:
    folder = Location.of(args.folder)
    if not folder.is_local:
        raise UserError(
            f"{folder}: a bundle is made on this machine.\nGive a folder, and upload it."
        )
    config, profile = load_both(args, args.cluster or "local")
    bundle.earlier_files(Path(folder.uri))
    files = SmallFiles() if args.keep_paths else find_small_files(config)
    for path in files.too_large:
        say(
            f"warning: {path} is a store or over {MAX_BYTES >> 20} MB and is not in the bundle. "
            "Every node needs it at that path; or put it on HDFS or S3."
        )
    for key in split_secrets(config.spark)[1]:
        say(f"warning: {key} is secret and is not in the bundle.")
    jars = {}
    if bundle.graphframes_use(config):
        jars = _jars(profile if args.cluster else None, profile.spark | config.spark)
    packed = args.environment or profile.environment == PACK
    bundle.write_bundle(
        config, Path(folder.uri), bundle.Contents(files, jars, packed, profile.python)
    )
    print(f"Bundled in {shlex.quote(folder.uri)}")
    return 0


def _jars(profile: Profile | None, settings: dict[str, str]) -> dict[str, Path]:
    if profile is not None and profile.emr is not None:
        return bundle.fetch_jars(profile.emr.spark_version, settings)
    ours = spark_version()
    jars = bundle.fetch_jars(ours, settings)
    if profile is None:
        # The cluster is unknown, and it may have the other Spark.
        other = "4" if ours.startswith("3.") else "3.5"
        try:
            jars |= bundle.fetch_jars(other, settings)
        except GraphFramesMissingError as error:
            say(f"warning: the bundle has no jars for Spark {other}. {str(error).splitlines()[0]}")
    return jars
