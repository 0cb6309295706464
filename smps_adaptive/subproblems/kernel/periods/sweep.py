"""The entry of the period's kernel: solve, exchange a slack cut for the most violated one, and solve again."""

from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.subproblems.answers import DOUBTFUL, INFEASIBLE, OPTIMAL
from smps_adaptive.subproblems.kernel.basis import dual_violation, load
from smps_adaptive.subproblems.kernel.compiler import bare, compiled, entry, inlined
from smps_adaptive.subproblems.kernel.moving_bounds import copy_crossing_ray, copy_duals, move_bounds
from smps_adaptive.subproblems.kernel.periods.slots import (
    bound_theta,
    loosest_slot,
    most_violated,
    number_of,
    write_limit,
    write_slopes,
)
from smps_adaptive.subproblems.kernel.periods.state import (
    CANCELLED,
    EMPTY,
    FIRST_RAY,
    OUT_OF_SLOTS,
    UNSEEN,
    Findings,
    Links,
    Orders,
    Room,
    Seats,
    Table,
)
from smps_adaptive.subproblems.kernel.scenario import apply_scenario, copy_solution, objective, solve_scenario
from smps_adaptive.subproblems.kernel.state import (
    BASIC,
    RELATIVE_TOLERANCE,
    TRULY_LARGE,
    Basis,
    Codes,
    Program,
    Randomness,
    Workspace,
)

_MOST_EXCHANGES = 200


@entry
def sweep_period(
    workspace: Workspace,
    randomness: Randomness,
    start: Codes,
    linking: Links,
    cut_table: Table,
    ray_table: Table,
    seats: Seats,
    orders: Orders,
    chosen: Integers,
    room: Room,
    findings: Findings,
) -> None:
    """Make the `chosen` solves, of which those of one seat come together. After a doubt, a seat begins anew."""
    work, random, links, own = bare(workspace), bare(randomness), bare(linking), bare(room)
    cuts, rays, program, basis, unit = bare(cut_table), bare(ray_table), work.program, work.basis, orders.unit
    if links.slots:
        own.entries[len(room.entries) - 1] = unit
    for place in range(len(chosen)):
        solve = chosen[place]
        seat, node = orders.seat[solve], orders.node[solve]
        held, values = bare(seats.held[seat]), bare(orders.values[orders.outcome[solve]])
        before, state = bare(orders.states[orders.visit[solve]]), bare(findings.states[solve])
        if not place or seat != orders.seat[chosen[place - 1]] or findings.status[chosen[place - 1]] == DOUBTFUL:
            load(program, basis, bare(seats.bases[seat]))
            basis.counts[TRULY_LARGE] = 0
            bound_theta(links, cuts.counts[node], held)
            for slot in range(links.slots):
                write_slopes(links, cuts, rays, node, slot, held[slot], unit, own.entries)
        _write_outcome(links, values, before, own.entries)
        for slot in range(links.slots):
            write_limit(links, cuts, rays, node, slot, held[slot], unit, before, own.entries)
        status, value = _settle(work, random, links, cuts, rays, node, held, orders.tolerance, unit, before, own, state)
        findings.status[solve], findings.values[solve] = status, value
        if status in (OPTIMAL, INFEASIBLE):
            slopes, sizes = bare(findings.slopes[solve]), bare(findings.sizes[solve])
            _find_slopes(links, cuts, rays, node, held, unit, values, own.duals, slopes, sizes)
        if status == OPTIMAL:
            cost = 0.0  # To take θ from the value would cost digits.
            for column in range(links.columns):
                cost += program.cost[column] * own.solution[column]
            findings.costs[solve] = cost
            for column in range(findings.solutions.shape[1]):
                findings.solutions[solve, column] = own.solution[column]
            for row in range(findings.duals.shape[1]):
                findings.duals[solve, row] = own.duals[row]
            for slot in range(links.slots):
                if held[slot] >= 0 and basis.status[program.columns - links.slots + slot] != BASIC:
                    cuts.used[node * cuts.room + held[slot]] = orders.time
        if status == DOUBTFUL:
            for column in range(program.columns):
                seats.bases[seat, column] = start[column]
            for slot in range(links.slots):
                held[slot] = EMPTY
        elif place + 1 == len(chosen) or seat != orders.seat[chosen[place + 1]]:
            for column in range(program.columns):
                seats.bases[seat, column] = basis.status[column]


@inlined
def _write_outcome(links: Links, values: Floats, before: Floats, entries: Floats) -> None:
    for position in range(links.moving):
        entries[position] = 0.0
    for term in range(links.terms):
        column = links.term_column[term]
        entries[links.term_position[term]] += _term(links, term, values) * (1.0 if column < 0 else -before[column])
    for number in range(links.kept):
        entries[links.moving + links.slots + number] = values[links.kept_entry[number]]


@inlined
def _term(links: Links, term: int, values: Floats) -> float:
    return links.term_value[term] if links.term_entry[term] < 0 else values[links.term_entry[term]]


@compiled
def _settle(
    work: Workspace,
    random: Randomness,
    links: Links,
    cuts: Table,
    rays: Table,
    node: int,
    held: Integers,
    tolerance: float,
    unit: float,
    before: Floats,
    own: Room,
    state: Floats,
) -> tuple[int, float]:
    """The status, and the value or the violation. The solution and its duals, or the ray, are left in `own`."""
    program, basis = work.program, work.basis
    for _ in range(_MOST_EXCHANGES):
        apply_scenario(program, basis, random, own.entries)
        crossed, violation = move_bounds(program, basis, random)
        if crossed >= 0:
            copy_crossing_ray(program, random, crossed, own.duals)
            return INFEASIBLE, violation
        status, violation = solve_scenario(work)
        if status == DOUBTFUL:
            break
        code = EMPTY
        if status == OPTIMAL:
            copy_solution(program, basis, own.solution)
            for number in range(links.width):
                source = links.source[number]
                state[number] = before[source] if source < links.before else own.solution[source - links.before]
            if links.slots:
                limit = (own.solution[links.columns] + UNSEEN) * unit + tolerance
                ray = most_violated(links, rays, node, state, 5 * UNSEEN, own.heights)
                code = FIRST_RAY - ray if ray >= 0 else most_violated(links, cuts, node, state, limit, own.heights)
        if code == EMPTY:
            if status == OPTIMAL and links.slots and _overlooks(program, basis):
                break
            copy_duals(work, random, status == INFEASIBLE, own.duals)
            return status, objective(program, basis) if status == OPTIMAL else violation
        slot = loosest_slot(links, program, basis, held)
        if slot < 0:
            return OUT_OF_SLOTS, 0.0
        held[slot] = code
        write_slopes(links, cuts, rays, node, slot, code, unit, own.entries)
        write_limit(links, cuts, rays, node, slot, code, unit, before, own.entries)
    return DOUBTFUL, 0.0


@inlined
def _overlooks(program: Program, basis: Basis) -> bool:
    """Whether some column could gain along a slope that is too small for the simplex method, and yet no rounding."""
    largest = 0.0
    for row in range(program.rows):
        largest = max(largest, abs(basis.dual[row]))
    for column in range(program.columns):
        rate = dual_violation(basis, column) - RELATIVE_TOLERANCE * largest
        if rate > 0:
            terms = abs(program.cost[column])
            for position in range(program.column_start[column], program.column_start[column + 1]):
                terms += abs(program.column_value[position] * basis.dual[program.column_row[position]])
            if rate > CANCELLED * terms:
                return True
    return False


@inlined
def _find_slopes(
    links: Links,
    cuts: Table,
    rays: Table,
    node: int,
    held: Integers,
    unit: float,
    values: Floats,
    duals: Floats,
    slopes: Floats,
    sizes: Floats,
) -> None:
    noise = 0.0
    for row in range(links.rows + links.slots):
        noise = max(noise, RELATIVE_TOLERANCE * abs(duals[row]) / (unit if row >= links.rows else 1.0))
    for term in range(links.terms):
        column, dual = links.term_column[term], duals[links.term_row[term]]
        if column >= 0 and abs(dual) > noise:
            slopes[column] -= dual * _term(links, term, values)
            sizes[column] += abs(dual * _term(links, term, values))
    for slot in range(links.slots):
        dual = duals[links.rows + slot]
        for number in range(links.width if dual > noise else 0):
            if links.source[number] < links.before:
                passed = dual * number_of(links, cuts, rays, node, held[slot], 1 + number, unit)
                slopes[links.source[number]] += passed
                sizes[links.source[number]] += abs(passed)
