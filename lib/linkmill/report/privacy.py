"""Keeping this machine's folders out of a page that is made to be passed on."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from typing import Any

from linkmill.store.reader import Store

_PATH_KEYS = ("store", "path", "nodes", "vocabulary")
# A folder's name may hold single spaces, unless what follows them starts another path.
_FOLDERS = re.compile(r"(?<![\w/:.…<])(?:file://)?(/[^\s/]+)/(?:[^\s/]+(?: [^\s/]+){0,2}/)*")


class PathHider:
    """Shortens `/home/me/data/novels` to `…/novels`."""

    def __init__(self, store: Store) -> None:
        manifest = store.manifest
        paths = {store.location.uri, *_paths_in(manifest.config)}
        paths |= {path for job in manifest.jobs.values() for path in job.inputs}
        self._known = {path for path in paths if os.path.isabs(path) and os.path.basename(path)}
        # A glob is never named in full by a message, but the folder that it starts in is.
        self._known |= {os.path.dirname(re.split(r"[*?\[]", p)[0]) for p in self._known if "*" in p}
        longest_first = sorted(self._known - {"/"}, key=len, reverse=True)
        either = "|".join(map(re.escape, longest_first)) or "(?!)"
        self._pattern = re.compile(rf"(?<![\w/:.…])(?:{either})(?![\w-])")

    def in_text(self, text: Any) -> Any:
        """Hide the store and its inputs. Any other path may be the name of a node."""
        if not isinstance(text, str) or "/" not in text:
            return text
        # Markup stays markup, and what it is made of has been through here already.
        if hasattr(text, "__html__"):
            return text
        return self._pattern.sub(lambda found: f"…/{os.path.basename(found[0])}", text)

    def in_message(self, text: str) -> str:
        """A failure can name any file, so also hide whatever starts in a folder that exists."""
        return _FOLDERS.sub(lambda m: "…/" if os.path.isdir(m[1]) else m[0], self.in_text(text))

    def in_config(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self.in_config(each) for key, each in value.items()}
        return list(map(self.in_config, value)) if isinstance(value, list) else self.in_text(value)


def _paths_in(value: Any, key: str = "") -> Iterator[str]:
    """A job that has never finished has no record of its files, so they are told by existing."""
    if isinstance(value, dict):
        for name, each in value.items():
            yield from _paths_in(each, name)
    elif isinstance(value, list):
        for each in value:
            yield from _paths_in(each, key) if key in _PATH_KEYS or isinstance(each, dict) else ()
    elif isinstance(value, str) and (key in _PATH_KEYS or os.path.isfile(value)):
        yield value
