"""Prints the API's shapes as one JSON schema, from which the dashboard's types are generated."""

import json
import tempfile
from pathlib import Path

from stimloop.api.app import create_app

with tempfile.TemporaryDirectory() as folder:
    app = create_app(str(Path(folder, "empty.db")))
    shapes = app.openapi()["components"]["schemas"]
    app.state.service.close()
for shape in shapes.values():
    for name, field in shape.get("properties", {}).items():
        field.pop("title", None)  # or each would become a type of its own
        if "$ref" in field:
            shape["properties"][name] = {"$ref": field["$ref"]}
schema = {"title": "Shapes", "$defs": shapes, "type": "object"}
print(json.dumps(schema).replace("#/components/schemas/", "#/$defs/"))
