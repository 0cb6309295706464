"""The value of information beside a solve's result, in its JSON, its log and its text."""

from dataclasses import dataclass, fields
from typing import Any

from smps_adaptive.quality.information import ValueOfInformation
from smps_adaptive.result import Result
from smps_adaptive.terminal.summary import aligned, number

_LABELS = {"wait_and_see": "wait and see", "expected_value_cost": "expected-value cost", "evpi": "EVPI", "vss": "VSS"}


@dataclass(frozen=True, kw_only=True, repr=False)
class InformedResult(Result):
    information: ValueOfInformation

    @classmethod
    def of(cls, result: Result, information: ValueOfInformation) -> "InformedResult":
        return cls(**{field.name: getattr(result, field.name) for field in fields(Result)}, information=information)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {key: getattr(self.information, key) for key in _LABELS}


def information_summary(information: ValueOfInformation) -> str:
    facts = ((label, number(getattr(information, key))) for key, label in _LABELS.items())
    return "\n".join(["value of information", *aligned(facts, "  ")])
