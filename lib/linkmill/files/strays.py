"""Telling data from what people keep beside it: notes, backups, checksums and scripts."""

from __future__ import annotations

import re
from collections.abc import Collection

NOT_DATA = re.compile(
    r"(README|LICEN[CS]E|COPYING)(\..*)?|(?i:readme\.(txt|md)|thumbs\.db|desktop\.ini)|~\$.*"
    r"|_(common_)?metadata|_(committed|started)_\d+|.*\.ya?ml"
)
"""Names that are never data, unless the config gives them."""

_DIGEST = r"(md5|sha(1|224|256|384|512)?|b2|check)"
_KINDS = {
    "a note": r"(?i)read_?me(\.(rst|html?|pdf|markdown))?|(?-i:CHANGELOG|CITATION|NOTICE)(\..*)?",
    "a backup": r"(?i).*(~|\.(bak|backup|bkp|swp))(\.?\d+)?(\.(gz|bz2|xz|zst))?|#.*#",
    "an unfinished download": r".*\.(crdownload|partial|aria2|_COPYING_)",
    "a checksum": rf"(?i)(.*[-_.])?{_DIGEST}sums?(\.(txt|asc))?|.*\.(md5|sha(1|256|512)|crc|sfv)",
    "a script": r".*\.(sh|bash|py|pyc|R|Rmd|ipynb|bat|ps1|awk|sbatch)|Makefile|Dockerfile",
    "a description of the data": r".*\.properties",
}
_ANY_KIND = re.compile("|".join(f"(?i:{kind.removeprefix('(?i)')})" for kind in _KINDS.values()))
# These endings are also given to data, so they count only beside the file that they belong to.
_COPY = re.compile(r"(.+)\.(orig|old|save|tmp|part)")
_KONECT = re.compile(r"(?:meta|ent|rel)\.(.+)")


def stray_kind(name: str, beside: Collection[str]) -> str | None:
    """Say what a file is, if its name and its neighbours' names show that it is not data."""
    if _ANY_KIND.fullmatch(name):
        return next((kind for kind, names in _KINDS.items() if re.fullmatch(names, name)), None)
    if (copy := _COPY.fullmatch(name)) and copy[1] in beside:
        return "a backup"
    if konect := _KONECT.fullmatch(name):
        parts = konect[1].split(".")
        if any(f"out.{'.'.join(parts[: n + 1])}" in beside for n in range(len(parts))):
            return "a description of the data"
    return None


def strays(paths: Collection[str]) -> dict[str, str]:
    """Give the kind of each stray. Where there is nothing else, they are what was meant."""
    folders: dict[str, set[str]] = {}
    split = [path.rpartition("/")[::2] for path in paths]
    for folder, name in split:
        folders.setdefault(folder, set()).add(name)
    kinds = (stray_kind(name, folders[folder]) for folder, name in split)
    found = {path: kind for path, kind in zip(paths, kinds, strict=True) if kind}
    return found if len(found) < len(paths) else {}
