"""Reads the core file."""

import re

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.hints import suggestion
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.smps.core.bounds import read_bounds
from smps_adaptive.smps.core.model import DROPPED, OBJECTIVE, Core, Sets, impossible_rhs
from smps_adaptive.smps.text.fields import ABSENT, Lines, data_lines, data_words, misshapen, pairs
from smps_adaptive.smps.text.grammar import Section, parse
from smps_adaptive.smps.text.source import INFINITE, Source

_SENSES = {"MIN": False, "MINIMIZE": False, "MINIMISE": False, "MAX": True, "MAXIMIZE": True, "MAXIMISE": True}
_STATED_SENSE = re.compile(r"^[ \t]*\*[ \t]*SENSE[ \t]*:[ \t]*(\w*)", re.IGNORECASE | re.MULTILINE)
_INTEGERS_FIRST = re.compile(r"^\*.*(SCIP STATISTICS|MPModelProtoExporter)", re.MULTILINE)
_HEAD = 2**14


def read_core(source: Source) -> Core:
    sections: dict[str, Section] = {}
    lazy = []
    for section in parse(source, "core"):
        if section.kind == "lazy":
            lazy.append(section)
            continue
        if section.kind == "unsupported":
            raise section.error(f"{section.keyword} sections are not supported: only linear and mixed-integer models")
        if section.kind in sections:
            first = sections[section.kind].line
            raise section.error(
                f"this reads as a second {section.keyword} header, after line {first}; is a value missing?"
            )
        sections[section.kind] = section
    if not source.ended and "rhs" not in sections:
        raise source.error(source.last_line, "the file ends before any RHS section or ENDATA; was it cut short?")
    core = Core(source, name=" ".join(sections["name"].arguments) if "name" in sections else "")
    head = "\n".join(source.text[:_HEAD].split("\n")[: sections["rows"].line])
    _read_sense(core, sections.get("sense"), head)
    _read_rows(core, sections["rows"], lazy, sections.get("objective"))
    _read_columns(core, sections["columns"])
    core.rhs, core.ranges = np.zeros(len(core.sense)), np.full(len(core.sense), np.nan)
    if "rhs" in sections:
        _read_rhs(core, sections["rhs"])
    elif "RHS" in core.columns:
        message = "the core has a column 'RHS' and no RHS section; is the section's header missing?"
        source.warn("no rhs", sections["columns"].line, message)
    if "ranges" in sections:
        _read_ranges(core, sections["ranges"])
    read_bounds(core, sections.get("bounds"))
    core.columns_reordered = _is_reordered(core, sections, head)
    return core


def _is_reordered(core: Core, sections: dict[str, Section], head: str) -> bool:
    """PuLP sorts columns by name, and opens with *SENSE or OBJSENSE. SCIP and OR-Tools put integers first."""
    sense_leads = "sense" in sections and "name" in sections and sections["sense"].line < sections["name"].line
    if sense_leads or _STATED_SENSE.search(head):
        listed = core.column_names[: len(core.column_names) - len(core.columns_only_in_bounds)]
        return listed == sorted(listed)
    return bool(_INTEGERS_FIRST.search(head) and core.integer.any())


def _only_value(section: Section) -> tuple[int, str] | None:
    """What follows the keyword, on its own line or the next."""
    given = [(section.line, section.arguments)] * bool(section.arguments) + list(data_words(section))
    if len(given) > 1:
        raise section.source.error(given[1][0], f"{section.keyword} takes one value; is a header missing above?")
    return (given[0][0], " ".join(given[0][1])) if given else None


def _read_sense(core: Core, section: Section | None, head: str) -> None:
    if section and (value := _only_value(section)):
        line, word = value
        if word.upper() not in _SENSES:
            raise core.source.error(line, f"OBJSENSE is MAX or MIN, not '{word}'")
        core.maximize = _SENSES[word.upper()]
    elif stated := _STATED_SENSE.search(head):
        line = head.count("\n", 0, stated.start()) + 1
        if stated[1].upper() not in _SENSES:
            raise core.source.error(line, f"*SENSE is Maximize or Minimize, not '{stated[1]}'")
        core.maximize = _SENSES[stated[1].upper()]
        if core.maximize:
            core.source.warn("sense", line, "the objective is maximised, as this *SENSE comment says")
    elif section:
        core.source.warn("sense", section.line, "OBJSENSE has no value, so the objective is minimised")
    elif core.name.upper().endswith("(MAX)"):
        message = "the name ends in (MAX), but with no OBJSENSE the objective is minimised unless --maximize is given"
        core.source.warn("sense", head.count("\n", 0, head.upper().rfind("(MAX)")) + 1, message)


def _read_rows(core: Core, section: Section, lazy: list[Section], objective: Section | None) -> None:
    source, core.row_names = core.source, []
    senses: list[str] = []
    free: dict[str, int] = {}
    for listing, (line, words) in ((part, row) for part in (section, *lazy) for row in data_words(part, (), 2)):
        if len(words) != 2:
            raise misshapen(listing, line, words, "type row")
        sense, name = words[0].upper(), words[1]
        if sense not in ("N", "L", "G", "E"):
            raise source.error(line, f"a row's type is N, L, G or E, not '{words[0]}'")
        if name in core.rows:
            raise source.error(line, f"there is already a row '{name}'")
        if sense == "N":
            core.rows[name], free[name] = DROPPED, line
        else:
            if listing is not section:
                core.lazy_rows.append(len(senses))
            core.rows[name] = len(senses)
            core.row_names.append(name)
            senses.append(sense)
    core.sense = np.array(senses, dtype="U1")
    chosen = _only_value(objective) if objective else None
    if chosen and chosen[1] not in free:
        raise source.error(chosen[0], f"OBJNAME '{chosen[1]}' is not a row of type N{suggestion(chosen[1], free)}")
    if not free:
        raise section.error("no row has type N, so the model has no objective")
    core.objective_name = chosen[1] if chosen else next(iter(free))
    core.rows[core.objective_name] = OBJECTIVE
    for name, line in free.items():
        if name != core.objective_name and not chosen:
            source.warn("free", line, f"the N row '{name}' is dropped: the objective is '{core.objective_name}'")


def _row_indices(core: Core, lines: Lines, fields: Integers) -> Integers:
    firsts, kind = lines.distinct(fields)
    names = lines.texts(fields[firsts])
    try:
        rows = [core.rows[name] for name in names]
    except KeyError:
        numbers = lines.number[lines.line_of(fields[firsts])].tolist()
        rows = [core.find_row(core.source, number, name) for number, name in zip(numbers, names, strict=True)]
    return np.array(rows, dtype=np.int64)[kind]


def _read_columns(core: Core, section: Section) -> None:
    pieces, opened = [], 0
    for lines in data_lines(section, core.rows):
        marked, opened = _take_markers(core, lines, opened)
        lines.require((lines.count == 3) | (lines.count == 5), "column row value [row value]")
        firsts, kind = lines.distinct(lines.first)
        indices = [core.columns.setdefault(name, len(core.columns)) for name in lines.texts(lines.first[firsts])]
        line, fields = pairs(lines.first + 1, lines.count == 5)
        row, value = _row_indices(core, lines, fields), lines.numbers(fields + 1)
        if (huge := (np.abs(value) >= INFINITE) & (row != DROPPED)).any():
            raise lines.error(fields[huge.argmax()], f"a coefficient must be finite, below {INFINITE:g} in size")
        pieces.append((row, np.array(indices, dtype=np.int64)[kind[line]], value, lines.number[line], marked[line]))
    if not core.columns:
        raise section.error("the COLUMNS section is empty")
    if opened:
        core.source.warn("marker", opened, "this INTORG has no INTEND, so all the columns after it are integer")
    row, column, value, number, marked = map(np.concatenate, zip(*pieces, strict=True))
    core.column_names, width = list(core.columns), len(core.columns)
    core.integer = np.bincount(column[marked], minlength=width) > 0
    if (outside := core.integer[column] & ~marked).any():
        name = core.column_names[column[outside.argmax()]]
        core.source.warn(
            "mixed", number[outside.argmax()], f"'{name}' is integer, though this line is outside its markers"
        )
    once = _without_repeats(core.source, row * width + column, value, number, row != DROPPED)
    costs, entries = once[row[once] == OBJECTIVE], once[(row[once] >= 0) & (value[once] != 0)]
    core.cost = np.zeros(width)
    core.cost[column[costs]] = value[costs]
    starts = np.searchsorted(row[entries], np.arange(len(core.sense) + 1))
    core.matrix = csr_array((value[entries], column[entries], starts), shape=(len(core.sense), width))
    core.matrix_lines = number[entries]


def _take_markers(core: Core, lines: Lines, opened: int) -> tuple[Flags, int]:
    """Remove the marker lines. Return which other lines are integer, and the line of an INTORG that is still open."""
    spellings = [word for word in ("'MARKER'", '"MARKER"', "MARKER") if word not in core.rows]
    markers = lines.are(np.where(lines.count > 1, lines.first + 1, ABSENT), *spellings)
    markers |= lines.are(np.where(lines.count == 4, lines.first + 2, ABSENT), "'MARKER'")
    change = np.zeros(len(lines), dtype=np.int64)
    inside = bool(opened)
    for line in np.flatnonzero(markers).tolist():
        words, number = lines.words(line), int(lines.number[line])
        if words[1] in core.rows:
            markers[line] = False
            continue
        word, expected = words[-1].strip("'\"").upper(), "INTEND" if opened else "INTORG"
        if word.startswith("SOS"):
            raise core.source.error(number, "SOS markers are not supported: only linear and mixed-integer models")
        if word != expected:
            raise core.source.error(number, f"the next marker must be '{expected}', not {words[-1]}")
        change[line], opened = (-1, 0) if opened else (1, number)
    lines.keep(~markers)
    return (inside + np.cumsum(change) > 0)[~markers], opened


def _without_repeats(source: Source, key: Integers, value: Floats, number: Integers, counts: Flags) -> Integers:
    """One position for each key that `counts`, in the order of the keys. A key may not have two values."""
    order = np.flatnonzero(counts)[np.argsort(key[counts], kind="stable")]
    repeated = np.flatnonzero(np.diff(key[order]) == 0)
    clashes = repeated[value[order[repeated]] != value[order[repeated + 1]]]
    if clashes.size:
        earlier, later = order[clashes[0] : clashes[0] + 2]
        cause = f"this entry is {value[later]:.15g} here but {value[earlier]:.15g} on line {number[earlier]}"
        raise source.error(number[later], f"{cause}; keep one of the two")
    return np.delete(order, repeated + 1)


def _read_vector(core: Core, section: Section, sets: Sets) -> tuple[Integers, Floats, Integers]:
    """The rows, values and line numbers of the first set in RHS or RANGES."""
    if section.arguments and section.arguments[0] in core.rows and core.source.line(section.line)[0].isspace():
        raise section.error("the value is missing; or, if this is a header, start it in column 1")
    pieces = [(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0, dtype=np.int64))]
    for lines in data_lines(section, core.rows):
        lines.require((lines.count >= 2) & (lines.count <= 5), "[set] row value [row value]")
        named = lines.count % 2
        line, fields = pairs(lines.first + named, lines.count >= 4)
        value, row = lines.numbers(fields + 1), _row_indices(core, lines, fields)
        set_fields = np.where(named, lines.first, ABSENT)
        firsts, kind = lines.distinct(set_fields)
        names = lines.texts(set_fields[firsts])
        sets.used = sets.used or set([name for name in names if name][:1])
        for name, number in zip(names, lines.number[firsts], strict=True):
            if name and name not in sets.used and name not in sets.ignored:
                sets.ignored.add(name)
                message = f"the {section.keyword} set '{name}' is ignored: only the first, '{min(sets.used)}', counts"
                core.source.warn(section.kind, number, message)
        counts = np.array([not name or name in sets.used for name in names])[kind[line]]
        pieces.append((row[counts], value[counts], lines.number[line][counts]))
    sets.used |= set(section.arguments) - sets.ignored
    row, value, number = map(np.concatenate, zip(*pieces, strict=True))
    value = np.where(np.abs(value) >= INFINITE, np.copysign(np.inf, value), value)
    once = _without_repeats(core.source, row, value, number, row != DROPPED)
    return row[once], value[once], number[once]


def _read_rhs(core: Core, section: Section) -> None:
    row, value, number = _read_vector(core, section, core.rhs_sets)
    if len(row) and row[0] == OBJECTIVE:
        if np.isinf(value[0]):
            raise core.source.error(number[0], "the objective's constant must be finite")
        core.constant = 0.0 - float(value[0])
        row, value, number = row[1:], value[1:], number[1:]
    if (impossible := impossible_rhs(core.sense[row], value)).any():
        name = core.row_names[row[impossible.argmax()]]
        raise core.source.error(number[impossible.argmax()], f"row '{name}' can never meet an infinite right-hand side")
    core.rhs[row] = value


def _read_ranges(core: Core, section: Section) -> None:
    row, value, number = _read_vector(core, section, core.range_sets)
    if len(row) and row[0] == OBJECTIVE:
        core.source.warn("objective range", number[0], "a range on the objective is ignored")
    core.ranges[row[row >= 0]] = value[row >= 0]
