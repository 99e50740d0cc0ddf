"""What in a new OpenAPI schema would break a client written against an old one.

A request may accept more than before, and a reply may promise more, but not the other way round.
`python -m tests.compatibility.openapi_changes` writes the snapshot of the current schema.
"""

import json
from pathlib import Path

SNAPSHOT = Path(__file__).with_name("openapi.json")
NEWER_COLUMN_TYPES = {"angle", "image"}
LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


def current_schema():
    from app.api.application import create_app
    from app.settings import Settings

    return json.loads(json.dumps(create_app(Settings()).openapi()))


def breaking_changes(old, new):
    changes = []
    for path, operations in old["paths"].items():
        for method, before in operations.items():
            after = new["paths"].get(path, {}).get(method)
            found = _operation(before, after, old, new) if after else ["is gone"]
            changes += [f"{method.upper()} {path} {change}" for change in found]
    return changes


def _operation(before, after, old, new):
    requests, replies = _Flow(old, new, is_request=True), _Flow(new, old, is_request=False)
    if before["operationId"] != after["operationId"]:
        yield "has another operation id"
    yield from requests.misfits(_parameters(before), _parameters(after), "parameters")
    sent, taken = before.get("requestBody", {}), after.get("requestBody", {})
    if taken.get("required") and not sent.get("required"):
        yield "now needs a body"
    for media, body, counterpart in _bodies(sent, taken):
        if counterpart is None:
            yield f"no longer takes {media}"
        else:
            yield from requests.misfits(body, counterpart, "body")
    for status, reply in before["responses"].items():
        for media, body, counterpart in _bodies(reply, after["responses"].get(status, {})):
            if counterpart is not None:
                yield from replies.misfits(counterpart, body, f"reply {status}")
            elif status < "400":
                yield f"no longer gives {media}"
        if status < "400" and status not in after["responses"]:
            yield f"no longer gives {status}"


def _bodies(before, after):
    for media, content in before.get("content", {}).items():
        counterpart = after.get("content", {}).get(media)
        yield media, content.get("schema", {}), counterpart and counterpart.get("schema", {})


def _parameters(operation):
    named = {f"{p['in']}:{p['name']}": p for p in operation.get("parameters", [])}
    return {
        "type": "object",
        "properties": {name: parameter["schema"] for name, parameter in named.items()},
        "required": [name for name, parameter in named.items() if parameter.get("required")],
    }


class _Flow:
    """Values that go from a writer, who keeps one document's schema, to a reader of the other's."""

    def __init__(self, writers, readers, is_request):
        self.writers, self.readers, self.is_request = writers, readers, is_request

    def misfits(self, written, read, place):
        found = []
        for form in _forms(written, self.writers):
            tries = [
                list(self._compare(form, other, place))
                for other in _forms(read, self.readers)
                if _same_type(form, other)
            ]
            found += min(tries, key=len, default=[f"{place} changed its type"])
        return found

    def _compare(self, written, read, place):
        allowed, given = _choices(read), _choices(written)
        if not self.is_request and place.endswith("columns[].kind"):
            # A newer type is named only for a file that no earlier release could read so.
            given -= NEWER_COLUMN_TYPES - allowed
        if allowed and not (set() < given <= allowed):
            yield f"{place} changed its values"
        for bound in (*LOWER_BOUNDS, *UPPER_BOUNDS):
            sign = 1 if bound in LOWER_BOUNDS else -1
            if bound in read and (
                bound not in written or sign * (read[bound] - written[bound]) > 0
            ):
                yield f"{place} changed its {bound}"
        if "pattern" in read and read["pattern"] != written.get("pattern"):
            yield f"{place} changed its pattern"
        for name in set(read.get("required", [])) - set(written.get("required", [])):
            yield f"{place}.{name} is {'now required' if self.is_request else 'no longer promised'}"
        fields, read_fields = written.get("properties", {}), read.get("properties", {})
        for name, before in (fields if self.is_request else read_fields).items():
            if name not in fields or name not in read_fields:
                yield f"{place}.{name} is gone"
                continue
            yield from self.misfits(fields[name], read_fields[name], f"{place}.{name}")
            if self.is_request and before.get("default") != read_fields[name].get("default"):
                yield f"{place}.{name} changed its default"
        for inner in ("items", "additionalProperties"):
            if isinstance(read.get(inner), dict) and written.get(inner) is not False:
                values = written[inner] if isinstance(written.get(inner), dict) else {}
                yield from self.misfits(values, read[inner], f"{place}[]")


def _forms(schema, document):
    if "$ref" in schema:
        return _forms(document["components"]["schemas"][schema["$ref"].split("/")[-1]], document)
    if branches := schema.get("anyOf") or schema.get("oneOf"):
        return [form for branch in branches for form in _forms(branch, document)]
    return [schema]


def _same_type(written, read):
    kinds = (written.get("type"), read.get("type"))
    return kinds[1] in (None, kinds[0]) or kinds == ("integer", "number")


def _choices(schema):
    return {schema["const"]} if "const" in schema else set(schema.get("enum", ()))


if __name__ == "__main__":
    SNAPSHOT.write_text(json.dumps(current_schema(), indent=1, ensure_ascii=False) + "\n", "utf-8")
