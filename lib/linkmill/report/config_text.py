"""A stored config as YAML that is safe to show and still means the same when it is copied."""

from __future__ import annotations

from typing import Any

import yaml

from linkmill.sections.wording import visible


class _Dumper(yaml.SafeDumper):
    pass


def _text(dumper: _Dumper, text: str) -> yaml.ScalarNode:
    # The escapes that `visible` makes are YAML's own, but only between double quotes.
    style = None if visible(text) == text else '"'
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _text)


def config_text(config: dict[str, Any]) -> str:
    layout: dict[str, Any] = {"default_flow_style": None, "sort_keys": False, "width": 1 << 20}
    return visible(yaml.dump(config, Dumper=_Dumper, allow_unicode=True, **layout))
