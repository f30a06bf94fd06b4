"""The packages that a cluster's Python needs. This module needs none of them."""

from __future__ import annotations

import re
from collections.abc import Callable
from importlib import metadata, resources

FILE_NAME = "requirements.txt"
# Spark brings the first and the bundle the second; jobs on Spark use none of the others.
_NOT_FOR_NODES = ("pyspark", "graphframes-py", "wordsegment", "jinja2", "loky", "duckdb", "flask")
REMEDY = (
    "Install the bundle's requirements.txt for that Python, name another as 'python' in the "
    "cluster profile, or send the packages along with --set cluster.environment=pack."
)


def node_requirements() -> list[str]:
    """Give pip's requirement lines, from the bundle or else from the installed package."""
    listed = resources.files("linkmill") / FILE_NAME
    if listed.is_file():
        return listed.read_text().splitlines()
    try:
        declared = metadata.requires("linkmill") or []
    except metadata.PackageNotFoundError:
        return []
    needed = (line for line in declared if not re.search(r"extra\s*==", line))
    return [line for line in needed if re.split(r"[^\w.-]", line)[0] not in _NOT_FOR_NODES]


def python_check() -> Callable[[], list[str]]:
    """Give a function that lists what is wrong with the Python that it is called in.

    It is a closure, so Spark sends its code, and it runs where linkmill cannot be imported.
    """
    # A line with a marker is not for every Python, and reading markers takes a package.
    requirements = [line for line in node_requirements() if ";" not in line]

    def faults() -> list[str]:
        import importlib.metadata
        import re
        import sys

        def numbers(version: str) -> list[int]:
            return [int(part) for part in re.findall(r"\d+", version)[:3]]

        if sys.version_info[:2] < (3, 10):  # noqa: UP036
            return [f"Python 3.10 or newer (it is {sys.version.split()[0]})"]
        lacking = []
        for line in requirements:
            try:
                version = importlib.metadata.version(re.split(r"[^\w.-]", line)[0])
            except importlib.metadata.PackageNotFoundError:
                lacking.append(line)
                continue
            too_old = any(numbers(version) < numbers(v) for v in re.findall(r">=([\d.]+)", line))
            too_new = any(numbers(version) >= numbers(v) for v in re.findall(r"<([\d.]+)", line))
            if too_old or too_new:
                lacking.append(f"{line} (it has {version})")
        return lacking

    return faults
