"""The JSON Schema of the shop file, for editors."""

import json

from twin_state.model.spec import ShopSpec


def schema_text() -> str:
    schema = ShopSpec.model_json_schema()
    schema["properties"]["$schema"] = {"type": "string"}
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(dialect | schema | {"title": "Shoptwin shop"}, indent=1) + "\n"
