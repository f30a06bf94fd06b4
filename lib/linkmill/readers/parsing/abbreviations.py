"""Abbreviations, whose full stop is part of the term and ends no sentence."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkmill.readers.parsing.fields import as_mask
from linkmill.store.spelling import as_typed

# Those that are also words in some language's lower case are listed with a capital.
_KNOWN = (
    "mr mrs Ms messrs dr prof St Mt jr sr Sra Mme Mlle Rev Hon Gen Col Capt Lt Sgt Gov Esq Ph.D "
    "Inc Ltd Corp Co Bros Dept etc vs viz cf approx pp Vol Fig"
)
_LETTERS_WITH_STOPS = r"^(?:[\p{Lu}\p{Ll}]\.){2,}$"
_CONTEXT_BYTES = 6


def spellings(more: Iterable[str] = ()) -> tuple[str, ...]:
    """Give each with its stop: as listed, as it starts a sentence, and in capitals."""
    listed = [as_typed(word).removesuffix(".") + "." for word in (*_KNOWN.split(), *more)]
    forms = {form for w in listed for form in (w, w[0].upper() + w[1:], w.upper())}
    return tuple(sorted(forms))


def are_abbreviations(dotted: pa.Array, known: tuple[str, ...]) -> np.ndarray:
    """Judge terms that end with a stop. Initials depend on their neighbours, and are left out."""
    listed = pc.is_in(dotted, pa.array(known, pa.string()))
    return as_mask(pc.or_(listed, pc.match_substring_regex(dotted, _LETTERS_WITH_STOPS)))


def sure_full_stop(known: tuple[str, ...]) -> bytes:
    """Give a pattern for full stops that surely end a sentence, where a file may be cut.

    A task sees nothing before its range, so the pattern takes in all the bytes that it judges by.
    """
    endings = sorted({word[:-1].encode()[-_CONTEXT_BYTES:] for word in known})
    no_ending = b"".join(b"(?<!%s)" % re.escape(ending) for ending in endings)
    # The last three bytes are of combining marks and soft hyphens, which normalising takes away.
    word = rb"[^\s.\xcc\xcd\xad]{%d}|[a-z] [a-z]{1,5}" % _CONTEXT_BYTES
    return rb"(?:[ 0-9]|(?:%s)(?=\.)%s)\." % (word, no_ending)
