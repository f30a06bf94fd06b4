"""What a stored network is, from the manifest alone."""

from __future__ import annotations

from typing import Any

from linkmill.store.freshness import digest, stale_warning
from linkmill.store.likeness import traits
from linkmill.store.reader import Store


def describe_store(store: Store) -> dict[str, Any]:
    jobs, facts = store.manifest.jobs, store.network
    built = jobs[store.table("edges").job]
    edges = built.figures.get("edges", facts.links)
    return {
        "nodes": facts.nodes,
        "edges": edges,
        "directed": facts.directed,
        "weighted": facts.smallest_weight not in (None, 1)
        or built.figures.get("total_weight", edges) != edges,
        "words": traits(store)["window"] is not None,
        "format": built.options.get("input", {}).get("format"),
        "association": built.details.get("association_measure"),
        "jobs": [name for name in jobs if not store.outdated_by(name)],
        "warning": stale_warning(store, jobs),
        "version": digest([job.version for job in jobs.values()]),
    }
