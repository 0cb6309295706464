"""What the results of this package share."""

from dataclasses import asdict, dataclass
from typing import Any

from smps_adaptive.result import FORMAT_VERSION

Interval = tuple[float, float]


@dataclass(frozen=True)
class Record:
    def to_dict(self) -> dict[str, Any]:
        """Return the fields and "format_version" as JSON holds them, with lists for tuples and text for keys."""
        return {"format_version": FORMAT_VERSION} | _plain(asdict(self))


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(entry) for key, entry in value.items()}
    return [_plain(entry) for entry in value] if isinstance(value, tuple) else value
