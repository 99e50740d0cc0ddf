"""What Label Studio wraps around a task's data and its labels."""

from typing import Any

from app.ingest.frame import Frame
from core.data.names import list_names

# They describe the work of labelling, so a row to predict has none of them.
_BOOKKEEPING = ("annotator", "annotation_id", "created_at", "updated_at", "lead_time")


def plain_record(
    record: dict[str, Any], warnings: list[str], to_predict: bool
) -> dict[str, Any] | None:
    """A task of a full export as one of the short export; None for one that nobody labelled."""
    is_task = isinstance(record.get("data"), dict) and isinstance(record.get("annotations"), list)
    if not is_task or not all("result" in it for it in _objects(record["annotations"])):
        nested = dict in map(type, record.values())
        return {key: _choices(value) for key, value in record.items()} if nested else record
    if to_predict:
        return {"id": record.get("id"), **record["data"]}
    done = [it for it in _objects(record["annotations"]) if not it.get("was_cancelled")]
    if len(done) != 1:
        fate = "several annotations were read by their last" if done else "none were skipped"
        if (warning := f"Label Studio tasks with {fate}.") not in warnings:
            warnings.append(warning)
    if not done:
        return None
    results = (it for it in _objects(done[-1].get("result")) if isinstance(it.get("value"), dict))
    labels = {str(it.get("from_name")): _choices(it["value"]) for it in results}
    return {"id": record.get("id"), **record["data"], **labels}


def _objects(value: Any) -> list[dict[str, Any]]:
    return [it for it in value if isinstance(it, dict)] if isinstance(value, list) else []


def _choices(value: Any) -> Any:
    if type(value) is dict and len(value) == 1 and isinstance(value.get("choices"), list):
        return value["choices"]
    return value


def bookkeeping(frame: Frame) -> list[int]:
    """The columns that an export adds about each annotation."""
    found = [j for j, name in enumerate(frame.names) if name in _BOOKKEEPING]
    if len(found) < len(_BOOKKEEPING):
        return []
    frame.warnings.append(
        f"Left out as Label Studio's record of the labelling: {list_names(_BOOKKEEPING)}. "
        "Give such a column a type in `types` to keep it."
    )
    return found
