"""A row of totals that no single chunk of text can tell from a link."""

import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from linkmill.errors import UserError

LINKS = [(f"n{n}", f"n{n + 1}", n % 7 + 1) for n in range(40)]
SUM = sum(weight for *_, weight in LINKS)


def saved(folder, kind, rows):
    records = [dict(zip(("source", "target", "weight"), row, strict=True)) for row in rows]
    file = folder / f"links.{kind}"
    if kind == "parquet":
        pq.write_table(pa.Table.from_pylist(records), file)
    elif kind == "jsonl":
        file.write_text("".join(json.dumps(record) + "\n" for record in records))
    else:
        lines = (",".join(str(cell or "") for cell in row) for row in rows)
        file.write_text("\n".join(["source,target,weight", *lines, ""]))
    return {"format": "edges", "path": str(file), "split_size": 200}


def size(store):
    figures = store.manifest.jobs["preprocess"].figures
    return figures["nodes"], figures["total_weight"], figures["skipped"]


@pytest.mark.parametrize("kind", ["csv", "jsonl", "parquet"])
@pytest.mark.parametrize(
    "rows",
    [[*LINKS, ("All", "All", SUM)], [("Total", "-", SUM), *LINKS], [*LINKS, ("Total", None, SUM)]],
    ids=["last", "first", "one end"],
)
def test_it_is_refused_or_left_out(build, tmp_path, kind, rows):
    source = saved(tmp_path, kind, rows)
    with pytest.raises(UserError, match=r"input\.totals"):
        build(input=source)
    assert size(build(input=source | {"totals": True})) == (41, SUM, 1)
    assert size(build(input=source | {"totals": False}))[0] > 41


@pytest.mark.parametrize(
    "rows",
    [
        [*LINKS, ("x", "y", SUM + 1)],
        [*LINKS, ("x", "n3", SUM)],
        [*LINKS, ("98", "99", SUM)],
        [*LINKS[:3], ("x", "y", 6)],
        [*((*link[:2], 0) for link in LINKS), ("u", "v", 5), ("x", "y", 5)],
    ],
    ids=["another weight", "a known name", "numbers", "few rows", "a tie"],
)
def test_a_heavy_link_is_a_link(build, tmp_path, rows):
    store = build(input=saved(tmp_path, "parquet", rows))
    assert store.table("edges").rows == len(rows)
