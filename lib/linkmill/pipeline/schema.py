"""The config's JSON Schema, from which editors check and complete a config."""

from __future__ import annotations

from typing import Any

from pydantic.json_schema import models_json_schema

from linkmill.jobs.registry import JOBS
from linkmill.pipeline.config import RunOptions
from linkmill.readers.registry import FORMATS


def config_schema() -> dict[str, Any]:
    models = [job.options for job in JOBS.values()] + [kind.options for kind in FORMATS.values()]
    references, shared = models_json_schema([(model, "validation") for model in models])
    inputs = [
        {**references[kind.options, "validation"], "properties": {"format": {"const": name}}}
        for name, kind in FORMATS.items()
    ]
    jobs = {
        name: {
            "description": job.summary,
            "anyOf": [references[job.options, "validation"], {"type": "null"}],
        }
        for name, job in JOBS.items()
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "linkmill config",
        "type": "object",
        "required": ["store", "input"],
        "additionalProperties": False,
        "properties": {
            "store": {"description": "A local folder, hdfs://, s3a:// or s3://", "type": "string"},
            "input": {"description": "What to read", "required": ["format"], "oneOf": inputs},
            **RunOptions.model_json_schema()["properties"],
            **jobs,
            "spark": {
                "description": "Spark settings, passed through",
                "type": ["object", "null"],
                "propertyNames": {"pattern": r"^spark\."},
            },
        },
        **_as_lenient_as_the_loader(shared),
    }


def _as_lenient_as_the_loader(schema: Any) -> Any:
    """Let text be typed as `7` or `no`, which an editor reads as a number or a truth value."""
    if isinstance(schema, list):
        return [_as_lenient_as_the_loader(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    lenient = {key: _as_lenient_as_the_loader(value) for key, value in schema.items()}
    if lenient.get("type") == "string":
        lenient["type"] = ["string", "number", "boolean"]
    return lenient
