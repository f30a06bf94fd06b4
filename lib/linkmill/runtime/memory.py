"""The one refusal of work that holds more at once than `memory` allows."""

from __future__ import annotations

import math

from linkmill.errors import UserError


def too_little_memory(memory: int, size: float, cause: str, otherwise: str = "") -> UserError:
    """`otherwise` is a further way out, as a sentence."""
    needed = math.ceil(size / (100 << 20)) * 100
    return UserError(
        f"{cause}, which takes about {needed:,} MB, and the run may use {memory >> 20:,} MB.\n"
        f"Set 'memory: {needed}MB' or more. {otherwise}".rstrip()
    )
