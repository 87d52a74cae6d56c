"""The published JSON Schemas, closed to unknown fields so that none goes undocumented."""

import json
from pathlib import Path

from jsonschema import Draft202012Validator

DOCS = Path(__file__).parents[1] / "docs"


def _closed(node):
    return {"additionalProperties": False, **node} if node.get("type") == "object" else node


VALIDATORS = {  # by the last level of the topic
    path.stem.replace("event", "alarm"): Draft202012Validator(
        json.loads(path.read_text(), object_hook=_closed)
    )
    for path in (DOCS / "schemas").glob("*.json")
}


def validate_all(messages):
    for message in list(messages):
        kind = message.topic.rpartition("/")[2]
        if kind != "update" and message.payload != b"":
            VALIDATORS[kind].validate(message.payload)
