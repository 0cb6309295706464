"""Known results, in the `.solu` format of MIPLIB and SCIP, and whether a run contradicts them."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from smps_adaptive.batch.jobs import Instance, Row
from smps_adaptive.batch.names import safe_name
from smps_adaptive.errors import InputError
from smps_adaptive.hints import shorten
from smps_adaptive.smps.text.locate import read_input
from smps_adaptive.smps.text.source import INFINITE, Source, is_number
from smps_adaptive.storage.log_reader import PROVEN, Log

_WITH_VALUE = ("=opt=", "=best=", "=bestdual=")
_WITHOUT_VALUE = ("=inf=", "=unbd=", "=feas=", "=unkn=")
_MOST_LISTED = 5

Claims = dict[str, float]  # By tag. A tag without a value has 0.


@dataclass(frozen=True)
class References:
    """`claims` are by instance name. `tolerance` is relative, and absolute for values below 1."""

    claims: dict[str, Claims]
    tolerance: float

    def checked(self, row: Row, log: Log | None) -> Row:
        """`row` with its reference and, if the run has a result, the verdict."""
        claims = self.claims.get(row.instance)
        if not claims:
            return row
        text = ", ".join(tag.strip("=") + f" {value:.15g}" * (tag in _WITH_VALUE) for tag, value in claims.items())
        if log is None:
            return replace(row, reference=text)
        if any(self._contradicts(log, tag, value) for tag, value in claims.items()):
            return replace(row, reference=text, check="disagrees")
        confirmed = log.status in PROVEN and claims.keys() & {"=opt=", "=inf=", "=unbd="}
        return replace(row, reference=text, check="agrees" if confirmed else "consistent")

    def _contradicts(self, log: Log, tag: str, value: float) -> bool:
        """Bounds hold whatever the status, so a run that hit a limit can contradict too."""
        if tag == "=inf=":
            return (log.objective is not None and not log.simulation) or log.status == "unbounded"
        # As a minimisation, in which an infeasible problem costs infinity.
        lower = -math.inf if log.lower_bound is None else log.lower_bound
        upper = math.inf if log.upper_bound is None else log.upper_bound
        if log.maximize:
            lower, upper, value = -upper, -lower, -value
        if log.status in ("infeasible", "unbounded"):
            lower = upper = math.inf if log.status == "infeasible" else -math.inf
        slack = self.tolerance * max(abs(value), 1.0)
        too_high, too_low = lower > value + slack, upper < value - slack
        return {
            "=opt=": too_high or too_low,
            "=best=": too_high,
            "=bestdual=": too_low,
            "=unbd=": lower > -math.inf,
            "=feas=": lower == math.inf,
        }[tag]


def read_references(
    path: Path, instances: Iterable[Instance], tolerance: float, warn: Callable[[str], None]
) -> References:
    """Match the file's names to instances: by name, or else by the stem of a stoch file that only one has."""
    if not 0 <= tolerance < 1:
        raise InputError(f"--solu-tolerance must be at least 0 and below 1, but is {tolerance:g}")
    listed = _read_claims(Source(path, read_input(path)))
    stems = {instance.name: safe_name(instance.stem) for instance in instances}
    counts = Counter(stems.values())
    claims = {name: listed[name] for name in stems if name in listed}
    for name, stem in stems.items():
        if name in claims or stem not in listed or stem in stems:
            continue
        if counts[stem] == 1:
            claims[name] = listed[stem]
        else:
            warn(f"'{stem}' in {path} may mean any of {counts[stem]} instances; to check {name}, use that name")
    others = [name for name in stems if name not in claims]
    some = ", ".join(others[:_MOST_LISTED] + ["..."] * (len(others) > _MOST_LISTED))
    if not claims:
        raise InputError(f"{path} names none of the instances, so nothing would be checked; they are called {some}")
    if others:
        warn(f"{path} has nothing on {len(others):,} of the {len(stems):,} instances: {some}")
    return References(claims, tolerance)


def _read_claims(source: Source) -> dict[str, Claims]:
    listed: dict[str, Claims] = {}
    for line, text in enumerate(source.text.split("\n"), 1):
        words = text.split()
        words = words[: next((position for position, word in enumerate(words) if word.startswith("#")), None)]
        if not words or words[0].startswith("*"):
            continue
        tag, value = words.pop(0).lower(), 0.0
        if tag not in _WITH_VALUE + _WITHOUT_VALUE:
            tags = ", ".join(_WITH_VALUE + _WITHOUT_VALUE)
            raise source.error(line, f"a line starts with one of {tags}, not '{shorten(tag)}'")
        if len(words) < 1 + (tag in _WITH_VALUE):
            raise source.error(line, f"{tag} is followed by a name" + " and a value" * (tag in _WITH_VALUE))
        if tag in _WITH_VALUE:
            value = source.number(line, words.pop())
        elif len(words) > 1 and is_number(words[-1]):
            words.pop()
        if len(words) > 1:
            raise source.error(line, "there are too many words; neither a name nor a number holds a blank")
        if abs(value) >= INFINITE and tag == "=opt=":
            raise source.error(line, "an optimum is finite; use =inf= or =unbd=")
        claims = listed.setdefault(safe_name(words[0]), {})
        if tag != "=unkn=" and abs(value) < INFINITE and claims.setdefault(tag, value) != value:
            raise source.error(line, f"an earlier line gives '{words[0]}' another value, {claims[tag]:.15g}")
    return listed
