"""A connector's settings as they hold for one bucket or account."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from linkmill.errors import UserError

NO_CLIENT_KEYS = "linkmill cannot encrypt or decrypt with a key of the client's"
USE_DEFAULT_ENCRYPTION = "Make a managed key the storage's default encryption"


@dataclass(frozen=True, repr=False)
class ScopedSettings:
    place: str
    settings: Mapping[str, str]
    forms: Sequence[str]
    """How a name becomes a key, such as `fs.s3a.*`. The first that is set wins, even if empty."""

    def key(self, *names: str) -> str:
        """The key that decides a setting, which may have had other names."""
        for form in self.forms:
            keys = [key for name in names if (key := form.replace("*", name)) in self.settings]
            if keys:
                return next(filter(self.settings.get, keys), keys[0])
        return self.forms[-1].replace("*", names[0])

    def get(self, *names: str) -> str:
        return self.settings.get(self.key(*names), "")

    def is_on(self, name: str) -> bool:
        return self.get(name).lower() not in ("", "false")

    def is_off(self, name: str) -> bool:
        return self.get(name).lower() == "false"

    def refusal(self, key: str, why: str, remedy: str) -> UserError:
        """The value is not shown: it may be secret."""
        return UserError(
            f"{self.place}: {key} is set, and {why}.\n"
            f"{remedy}, and under 'spark:' set spark.hadoop.{key} to ''."
        )

    def refuse(self, unsupported: Mapping[str, tuple[str, str]]) -> None:
        """Stop at the first of these settings that is on. Each has a reason and a remedy."""
        for name in filter(self.is_on, unsupported):
            raise self.refusal(self.key(name), *unsupported[name])
