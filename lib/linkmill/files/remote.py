"""The PyArrow file system behind a remote URI, set up from the same settings that Spark uses."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Iterable
from pathlib import Path
from xml.etree import ElementTree

from pyarrow import fs

from linkmill.errors import UserError
from linkmill.files import Settings

USED_SETTINGS = re.compile(
    r"fs\.defaultFS|dfs\.(http\.policy|ha\.namenodes\..*|namenode\.https?-address.*)"
    r"|fs\.s3a\.(bucket\..+\.)?(endpoint(\.region)?|(access|secret)\.key|session\.token"
    r"|connection\.ssl\.enabled|path\.style\.access|aws\.credentials\.provider|assumed\.role\.arn)"
)
_REFERENCE = re.compile(r"\$\{([^${}]+)\}")


def remote_filesystem(uri: str, settings: Settings) -> tuple[fs.FileSystem, str]:
    """Give the file system and the path within it. Each process connects once."""
    scheme, _, rest = uri.partition("://")
    authority, _, path = rest.partition("/")
    if "@" in authority:
        raise UserError(
            f"{scheme}://...@{authority.rpartition('@')[2]}: a URI must not hold credentials.\n"
            "Give them as spark.hadoop.fs.s3a.* settings, or in the environment."
        )
    filesystem = _connect(scheme, authority, settings)
    return filesystem, rest.rstrip("/") if scheme in ("s3", "s3a") else f"/{path}"


def storage_settings(pairs: Iterable[tuple[str, str]]) -> Settings:
    """Keep, of Hadoop's thousand settings, the few that tasks need. The last of a name wins."""
    known = dict(pairs)
    used = sorted(key for key in known if USED_SETTINGS.fullmatch(key))
    return tuple((key, _expanded(known[key], known).strip()) for key in used)


def site_settings() -> Settings:
    """Read the storage settings in the files of HADOOP_CONF_DIR."""
    folder = os.environ.get("HADOOP_CONF_DIR") or os.environ.get("YARN_CONF_DIR")
    files = [Path(folder, name) for name in ("core-site.xml", "hdfs-site.xml")] if folder else []
    pairs = []
    for file in filter(Path.is_file, files):
        try:
            entries = ElementTree.parse(file).iter("property")
        except ElementTree.ParseError as error:
            raise UserError(
                f"{file} is not valid XML ({error}).\nRepair it, or change HADOOP_CONF_DIR."
            ) from None
        pairs += [
            (item.findtext("name", "").strip(), item.findtext("value", "")) for item in entries
        ]
    return storage_settings(pairs)


def _expanded(value: str, known: dict[str, str]) -> str:
    """Fill in Hadoop's ${other.setting} and ${env.VARIABLE}."""

    def lookup(reference: re.Match[str]) -> str:
        name = reference[1]
        source = os.environ if name.startswith("env.") else known
        return source.get(name.removeprefix("env."), reference[0])

    return _REFERENCE.sub(lookup, value)


@functools.lru_cache(maxsize=32)
def _connect(scheme: str, authority: str, settings: Settings) -> fs.FileSystem:
    known = dict(storage_settings([*site_settings(), *settings]))
    if scheme in ("s3", "s3a"):
        from linkmill.files.s3 import s3_filesystem

        return s3_filesystem(authority, known)
    if scheme in ("hdfs", "webhdfs", "swebhdfs"):
        from linkmill.files.webhdfs import WebHdfs, namenode_urls

        return fs.PyFileSystem(WebHdfs(namenode_urls(scheme, authority, known)))
    raise UserError(
        f"{scheme}://{authority}: linkmill cannot open {scheme}:// paths.\n"
        "Use a local path, hdfs://, webhdfs://, s3a:// or s3://."
    )
