"""Writing files for the user, so that a failure leaves the old ones as they were."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Mapping

from linkmill.errors import UserError
from linkmill.files.location import Location


def write_whole(contents: Mapping[Location, Iterable[bytes]]) -> None:
    """Stream each file to a draft beside it, and move them into place once all are complete."""
    moves: dict[Location, tuple[Location, Location]] = {}
    try:
        for file, pieces in contents.items():
            draft = file
            # A pipe or a device takes the bytes as they come, and a folder refuses them.
            if not (file.is_local and os.path.exists(file.uri) and not os.path.isfile(file.uri)):
                target = Location(os.path.realpath(file.uri)) if file.is_local else file
                draft = target.parent / f".linkmill-{os.urandom(6).hex()}.draft"
                moves[file] = draft, target
            with draft.create() as sink:
                for piece in pieces:
                    sink.write(piece)
        for file in list(moves):
            draft, target = moves[file]
            draft.sync()
            draft.move_to(target)
            del moves[file]
    except BrokenPipeError:
        raise
    except OSError as error:
        raise UserError(f"{file} cannot be written ({error}).\nChoose another path.") from error
    finally:
        for draft, _ in moves.values():
            with contextlib.suppress(OSError):
                draft.delete()
