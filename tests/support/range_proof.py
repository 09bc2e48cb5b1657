"""Proves that the tick keeps to 32 bits, by running it on intervals instead of numbers.

It looks for an interval per state slot that holds at boot and again after any tick, whatever the
coefficients and inputs. One more tick from there meets every value that the real one ever can.
"""

import ast
from bisect import bisect_left, bisect_right
from collections import Counter
from dataclasses import dataclass
from functools import reduce

from knitdrive._build.dialect import ARRAYS, BUILTINS, ENTRY, callees
from knitdrive._build.inline import inline
from knitdrive._build.package import walk
from support.intervals import (
    DIFFERENCES,
    OPPOSITES,
    SHIFTS,
    SMALL_INT,
    WORD,
    ZERO,
    Interval,
    absolute,
    calculate,
    negative,
)

PATIENCE = 4  # rounds in which a slot may grow before it jumps to a threshold
NARROWINGS = 12


@dataclass
class Proof:
    faults: list  # "file, line n: what can happen"; empty if the proof holds
    state: list  # the interval of each slot between ticks
    reached: set  # (file, line) of each statement that can run


def prove(program, coefficient_sets, inputs, state_size, boxed_slots=range(0)):
    """`coefficient_sets` holds lists of (low, high) by slot; k may change set between ticks.

    `inputs` maps slots to what the world may write there.
    `boxed_slots` is the range that must hold small ints.
    """
    sets = [[Interval(*each) for each in ranges] for ranges in coefficient_sets]
    boot = [ZERO.join(Interval(*inputs.get(slot, ZERO))) for slot in range(state_size)]
    ticks = _Tick(program, boxed_slots)

    def after(state):
        ticks.faults, ticks.reached, result = {}, set(), list(boot)
        for k in sets:
            for slot, value in ticks.run(k, state):
                result[slot] = result[slot].join(value)
        return result

    state = _widen(boot, after, _thresholds(program, sets))
    for _ in range(NARROWINGS):
        narrower = after(state)
        if narrower == state or not _holds(narrower, after(narrower)):
            break
        state = narrower
    assert _holds(state, after(state))
    faults = [f"{place}: {text}{caller}" for (place, caller), text in ticks.faults.items()]
    return Proof(faults, state, ticks.reached)


def _holds(state, other):
    return all(a.holds(b) for a, b in zip(state, other, strict=True))


def _thresholds(program, sets):
    nodes = walk(*(node for function in program.values() for node in function.body))
    numbers = {node.value for node in nodes if isinstance(node, ast.Constant)}
    numbers |= {bound for ranges in sets for each in ranges for bound in each}
    # Small constants are mostly slot numbers, and each threshold can cost a round.
    numbers = {abs(each) for each in numbers if abs(each) > 255}
    numbers |= {(1 << bits) - less for bits in range(31) for less in (0, 1)}
    return sorted({*numbers, *(-each for each in numbers), *WORD})


def _widen(state, after, thresholds):
    grown = Counter()
    while not _holds(state, reached := after(state)):
        state = list(state)
        for slot, (old, new) in enumerate(zip(state, reached, strict=True)):
            low, high = old.join(new)
            grown[slot] += not old.holds(new)
            if grown[slot] > PATIENCE and low < old.low:
                low = thresholds[bisect_right(thresholds, low) - 1]
            if grown[slot] > PATIENCE and high > old.high:
                high = thresholds[bisect_left(thresholds, high)]
            state[slot] = Interval(low, high)
    return state


@dataclass
class _Path:
    """What is known at one point of the tick. None in its place means that nothing gets there."""

    known: dict  # by term: (array, slot) or (function, local)
    differences: dict  # by pair of terms
    written: dict  # by slot of s, leaving out the paths that did not write it
    scattered: dict  # by range of slots, of which one has been written

    def copy(self):
        return _Path(*(dict(each) for each in vars(self).values()))

    def become(self, other):
        vars(self).update(vars(other))

    def set(self, term, value):
        for stale in [pair for pair in self.differences if term in pair]:
            del self.differences[stale]
        self.known[term] = value


def _join(a, b):
    if a is None or b is None:
        return a or b
    return _Path(
        _in_both(a.known, b.known),
        _in_both(a.differences, b.differences),
        _in_either(a.written, b.written),
        _in_either(a.scattered, b.scattered),
    )


def _in_both(a, b):
    return {key: x if x is b[key] else x.join(b[key]) for key, x in a.items() if key in b}


def _in_either(a, b):
    return b | {key: x.join(b.get(key)) for key, x in a.items() if x is not b.get(key)}


def _overlap(a, b):
    return max(a.start, b.start) < min(a.stop, b.stop)


class _Tick:
    def __init__(self, program, boxed_slots):
        self.program, self.boxed_slots = program, boxed_slots
        self.called = set(inline(program))
        self.faults, self.reached = {}, set()
        self.function = self.caller = self.exit = self.result = self.arrays = None

    def run(self, k, s):
        """The values that one tick can leave in the slots that it writes."""
        self.arrays = {"k": k, "s": s}
        self.enter(self.program[ENTRY], path := _Path({}, {}, {}, {}))
        yield from path.written.items()
        yield from ((slot, value) for slots, value in path.scattered.items() for slot in slots)

    def require(self, node, value, allowed, what):
        if not allowed.holds(value):
            self.report(node, f"`{ast.unparse(node)}` spans {value}, and so {what}")
        return value.meet(allowed) or allowed

    def report(self, node, text):
        self.faults.setdefault((self.place(node), self.caller), text)

    def place(self, node):
        return f"{self.function.file}, line {node.lineno}"

    def enter(self, function, path, caller=""):
        outer = self.function, self.caller, self.exit, self.result
        self.function, self.caller, self.exit, self.result = function, caller, None, None
        end = self.block(function.body, path.copy())
        end, result = _join(end, self.exit) or path, self.result or ZERO
        path.become(end)
        path.known = {term: x for term, x in end.known.items() if term[0] != function.name}
        self.function, self.caller, self.exit, self.result = outer
        return result

    def block(self, body, path):
        for node in body:
            if path is None:
                break
            self.reached.add((self.function.file, node.lineno))
            path = self.statement(node, path)
        return path

    def statement(self, node, path):
        match node:
            case ast.Assign([ast.Name(name)], value):
                path.set((self.function.name, name), self.value(value, path))
            case ast.Assign([target], value):
                self.store(target, value, path)
            case ast.If(test, then, otherwise):
                yes, no = self.split(test, path)
                return _join(self.block(then, yes), self.block(otherwise, no))
            case ast.For(ast.Name(name), ast.Call(_, [ast.Constant(count)]), body):
                for turn in range(count):
                    if path is not None:
                        path.set((self.function.name, name), Interval(turn, turn))
                        path = self.block(body, path)
            case ast.Return(value):
                if value is not None:
                    self.result = self.passed(value, path, self.function).join(self.result)
                self.exit = _join(self.exit, path)
                return None
            case ast.Expr(call):
                self.value(call, path)
        return path

    def passed(self, node, path, function):
        """An argument or a result, which a call that is not inlined turns into an object."""
        value = self.value(node, path)
        if function.name in self.called:
            self.require(node, value, SMALL_INT, "would be allocated in a call")
        return value

    def slots(self, node, path):
        size = Interval(0, len(self.arrays[node.value.id]) - 1)
        index = self.require(node.slice, self.value(node.slice, path), size, "leaves its array")
        return range(index.low, index.high + 1)

    def load(self, array, slots, path):
        if len(slots) == 1 and (known := path.known.get((array, slots[0]))):
            return known
        values = set(self.arrays[array][slots.start : slots.stop])
        if array == "s":
            values.update(path.written[slot] for slot in path.written.keys() & slots)
            values.update(x for span, x in path.scattered.items() if _overlap(span, slots))
        return reduce(Interval.join, values)

    def store(self, target, node, path):
        value, slots = self.value(node, path), self.slots(target, path)
        if _overlap(self.boxed_slots, slots):
            self.require(node, value, SMALL_INT, "would be allocated when the firmware reads it")
        if len(slots) == 1:
            path.written[slots[0]] = value
            path.set(("s", slots[0]), value)
            return
        path.scattered[slots] = value.join(path.scattered.get(slots))
        path.known = {t: x for t, x in path.known.items() if t[0] != "s" or t[1] not in slots}
        path.differences = {}

    def term(self, node):
        match node:
            case ast.Name(name):
                return self.function.name, name
            case ast.Subscript(ast.Name(array), ast.Constant(slot)):
                return array, slot
        return None

    def value(self, node, path):
        match node:
            case ast.Constant(number):
                return Interval(number, number)
            case ast.Name():
                return path.known[self.term(node)]
            case ast.Subscript(ast.Name(array)):
                return self.load(array, self.slots(node, path), path)
            case ast.BinOp():
                return self.require(node, self.operation(node, path), WORD, "overflows")
            case ast.IfExp(test, then, otherwise):
                result = end = None
                for branch, side in zip((then, otherwise), self.split(test, path), strict=True):
                    if side is not None:
                        result, end = self.value(branch, side).join(result), _join(end, side)
                path.become(end or path)
                return result or ZERO
            case ast.Call(ast.Name(name), arguments) if name in BUILTINS:
                values = [self.value(each, path) for each in arguments]
                if name == "abs":
                    return self.require(node, absolute(*values), WORD, "overflows")
                return Interval(*map(min if name == "min" else max, *values))
        callee = self.program[node.func.id]
        pairs = zip(callee.parameters, node.args, strict=True)
        values = {name: self.passed(a, path, callee) for name, a in pairs if name not in ARRAYS}
        for name, value in values.items():
            path.set((callee.name, name), value)
        return self.enter(callee, path, f" (called from {self.place(node)})")

    def operation(self, node, path):
        op, a, b = type(node.op), self.value(node.left, path), self.value(node.right, path)
        if op in (ast.LShift, ast.RShift):
            self.require(node.right, b, SHIFTS, "is no shift")
        if op is ast.FloorDiv and b.holds(ZERO):
            self.report(node, f"`{ast.unparse(node.right)}` spans {b}, and so divides by 0")
        left, right = self.term(node.left), self.term(node.right)
        if op is ast.Mult and left is not None and left == right:
            a = b = absolute(a)
        result = calculate(op, a, b)
        difference = path.differences.get((left, right)) if op is ast.Sub else None
        return result.meet(difference or result) or result

    def split(self, test, path):
        """The path where `test` holds, and the one where it does not."""
        if path is None:
            return None, None
        match test:
            case ast.UnaryOp(ast.Not(), operand):
                return self.split(operand, path)[::-1]
            case ast.BoolOp(op, operands):
                order, decided = (1 if isinstance(op, ast.And) else -1), None
                for operand in operands:
                    path, ended = self.split(operand, path)[::order]
                    decided = _join(decided, ended)
                return (path, decided)[::order]
            case ast.Compare(left, [op], [right]):
                op = type(op)
            case _:
                left, op, right = test, ast.NotEq, ast.Constant(0)
        path = path.copy()
        a, b = self.value(left, path), self.value(right, path)
        if any(self.program[name].writes for name in callees(left, right)):
            return path, path.copy()
        return tuple(self.assume(path.copy(), left, a, o, right, b) for o in (op, OPPOSITES[op]))

    def assume(self, path, left, a, op, right, b):
        gap = calculate(ast.Sub, a, b)
        gap = gap.without(0) if op is ast.NotEq else gap.meet(DIFFERENCES[op])
        if gap is None:
            return None
        if (x := self.term(left)) and (y := self.term(right)):
            path.differences[x, y], path.differences[y, x] = gap, negative(gap)
        path = self.narrow(path, left, calculate(ast.Add, b, gap))
        return path and self.narrow(path, right, calculate(ast.Sub, a, gap))

    def narrow(self, path, node, bounds):
        """Use the knowledge that `node` is within `bounds`."""
        if term := self.term(node):
            if (value := self.value(node, path).meet(bounds)) is None:
                return None
            path.known[term] = value
            if term[0] == "s" and term[1] in path.written:
                path.written[term[1]] = path.written[term[1]].meet(value) or value
        match node:
            case ast.Call(ast.Name("abs"), [operand]):
                return self.narrow(path, operand, Interval(-bounds.high, bounds.high))
            case ast.BinOp(operand, ast.Add() | ast.Sub() as op, ast.Constant(step)):
                undo = ast.Sub if isinstance(op, ast.Add) else ast.Add
                return self.narrow(path, operand, calculate(undo, bounds, Interval(step, step)))
        return path
