"""A stored table as a PyArrow dataset, for DuckDB to scan on Arrow's own threads."""

from __future__ import annotations

from typing import Any

import pyarrow.dataset as ds

from linkmill.errors import LinkmillError
from linkmill.store.concurrently import concurrently
from linkmill.store.reader import StoredTable


class CheckedDataset(ds.FileSystemDataset):
    """Arrow checks the pages. Before each scan, this checks the rest of what it will read."""

    def __init__(self, table: StoredTable) -> None:
        checked = ds.ParquetFragmentScanOptions(page_checksum_verification=True)
        parquet = ds.ParquetFileFormat(default_fragment_scan_options=checked)
        filesystem = table.folder.resolve()[0]
        self._table = table
        self._parts = {f.resolve()[1]: p for f, p in zip(table.files(), table.parts, strict=True)}
        self.failure: LinkmillError | None = None
        """DuckDB passes on only the text of an error."""
        fragments = [
            parquet.make_fragment(path, filesystem, _key_range(table.key, part.first, part.last))
            for path, part in self._parts.items()
        ]
        super().__init__(fragments, table.schema, parquet, filesystem)

    def scanner(self, *arguments: Any, **options: Any) -> ds.Scanner:
        wanted = options.get("filter")

        def check(fragment: ds.ParquetFileFragment) -> None:
            file = self._table.file(self._parts[fragment.path])
            if wanted is None:
                file.check_outline()
            else:
                file.check_outline(lambda: (g.id for g in fragment.subset(wanted).row_groups))

        try:
            concurrently(self._table.folder, check, list(self.get_fragments(wanted)))
        except LinkmillError as error:
            self.failure = error
            raise
        return super().scanner(*arguments, **options)


def _key_range(key: str | None, first: Any, last: Any) -> ds.Expression | None:
    """Spares a query for a few keys the footers of all the other parts."""
    if key is None or first is None:
        return None
    return (ds.field(key) >= first) & (ds.field(key) <= last)
