"""Telling which settings are secret, and keeping them out of text."""

from __future__ import annotations

import re
from collections.abc import Mapping

_SECRET_NAME = re.compile(
    r"secret|passw(or)?d|passphrase|token|connection_string"
    r"|(access|account|api|encryption|private|provided|storage)[._-]?key",
    re.IGNORECASE,
)
# A password in a URL, or one among Java options.
_SECRET_WITHIN = re.compile(
    rf"://[^/\s:@]*:([^/\s@]+)@|(?:{_SECRET_NAME.pattern.replace('(', '(?:')})[\w.]*=([^\s&;]+)",
    re.IGNORECASE,
)
# Replacing anything shorter would garble ordinary words and numbers.
_SHORTEST_REDACTED = 4


def is_secret(key: str, value: str) -> bool:
    named = _SECRET_NAME.search(key) and value.lower() not in ("", "true", "false")
    return bool(named or _SECRET_WITHIN.search(value))


def split_secrets(settings: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """Give the settings that may be shown, and those that may not."""
    secret = {key: value for key, value in settings.items() if is_secret(key, value)}
    return {key: value for key, value in settings.items() if key not in secret}, secret


def redact(text: str, settings: Mapping[str, str]) -> str:
    values = set(split_secrets(settings)[1].values())
    values |= {"".join(parts) for value in values for parts in _SECRET_WITHIN.findall(value)}
    for value in sorted(values, key=len, reverse=True):
        if len(value) >= _SHORTEST_REDACTED:
            text = text.replace(value, "[redacted]")
    return text
