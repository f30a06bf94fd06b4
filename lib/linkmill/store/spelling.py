"""How a store spells its names, so that stop words and queries can be spelt the same way."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping
from typing import Any


def composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def as_typed(text: str) -> str:
    """Soft hyphens are invisible, and the typographer's apostrophe is the typist's."""
    return composed(text.replace("\u00ad", "").replace("’", "'"))


def lowercased(name: str) -> str:
    """Python keeps the dot of İ as a mark of its own, so İstanbul would not become istanbul."""
    return name.replace("İ", "i").replace("I\u0307", "i").lower()


def spelled(name: str, input_options: Mapping[str, Any], lowercase: bool) -> str:
    """Spell a name as the reader and preprocess would have."""
    if input_options.get("format") == "text" and input_options.get("tokens") != "spaces":
        name = as_typed(name)
    elif input_options.get("format") in ("text", "word_list"):
        name = composed(name)
    return lowercased(name) if lowercase else name
