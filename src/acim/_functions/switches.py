"""Splitting a formula into smooth pieces, by following each of its switches from the inside out."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from acim._arrays import Array, Indices, Mask, runs
from acim._errors import InputError
from acim._formula.algebra import build
from acim._formula.expression import ONE, Expr, X, rewrite, variable, walk
from acim._formula.program import Program
from acim._functions.critical import critical_points
from acim._functions.roots import LAST_STEP
from acim._functions.sampling import Samples, Unresolved, crossing, sample
from acim._functions.smooth import ROUNDING, Frozen, Smooth
from acim._functions.tails import Tail, find_tail

#: Far more pieces than any map in the literature, and about a second's work to list.
MAX_PIECES = 100_000
#: A peak or step is given a break point when its argument changes this much between samples.
SHARP = 0.5

_SWITCHES = frozenset({"floor", "sign", "lt", "le", "eq"})


class Pieces(NamedTuple):
    """Piece i runs from `edges[i]` to `edges[i + 1]`. `smooth` has no meaning on the span of a tail."""

    edges: Array
    smooth: Smooth
    tails: tuple[Tail, ...] = ()


def lower(node: Expr, args: list[Expr]) -> Expr:
    """Write abs, min, max and mod in terms of the switches."""
    match node.op, args:
        case "abs", [u]:
            return Expr("mul", Expr("sign", u), u)
        case "min", [a, b]:
            return Expr("where", Expr("lt", a, b), a, b)
        case "max", [a, b]:
            return Expr("where", Expr("lt", a, b), b, a)
        case "mod", [a, b]:
            return Expr("sub", a, build("mul", b, Expr("floor", build("div", a, b))))
    return Expr(node.op, *args) if args else node


def watched(op: str, args: list[Expr]) -> list[tuple[Expr, str]]:
    """The functions whose crossings make a node non-smooth, and what they must cross."""
    a, b = args[0], args[-1]
    match op:
        case "floor":
            return [(a, "integers")]
        case "lt" | "le" | "eq":
            return [(build("sub", a, b), "zero")]
        case "sign" | "sqrt" | "cbrt" | "log":
            return [(a, "zero")]
        case "div":
            return [(b, "dips")]
        case "pow" if b.op == "num" and b.value < 0:
            return [(a, "dips")]
        case "pow" if b.op != "num" or b.value.denominator > 1:
            return [(a, "zero")]
        case "tan":
            return [(Expr("cos", a), "zero")]
        case "asin" | "acos" | "atanh" | "acosh":
            return [(build("sub", a, ONE), "zero"), (build("add", a, ONE), "zero")]
        case "exp" | "cosh" | "tanh" | "erf" | "atan":
            return [(a, "peaks")]
    return []


def _cuts(u: Smooth, samples: Samples, kind: str) -> Array:
    """Where `u` crosses or touches zero or the integers; for "dips" and "peaks", also its sharp extremes."""
    if len(extremes := critical_points(u, samples)):
        fresh = np.setdiff1d(extremes, samples.x)
        samples = samples.with_points(u, samples.x.searchsorted(fresh) - 1, fresh)
    x, value, joined = samples.x, samples.value, samples.joined
    nearest = value.round() if kind == "integers" else 0.0
    slack = ROUNDING * np.maximum(np.abs(value), 1) if kind == "integers" else 0.0
    on_level = np.abs(value - nearest) <= slack
    value = np.where(on_level, nearest, value)
    low, high = np.minimum(value[:-1], value[1:]), np.maximum(value[:-1], value[1:])
    moving = joined & (low < high)
    cuts = x[touching := _touches(on_level, joined, moving, np.abs(samples.slope))]
    if len(cuts):  # a sample that only chances to be near a crossing is moved onto it
        step = (samples.value - value)[touching] / samples.slope[touching]
        room = np.minimum(cuts - x[touching - 1], x[touching + 1] - cuts)
        cuts = cuts - np.where(np.abs(step) < LAST_STEP * room, step, 0)
    if kind in ("dips", "peaks"):
        rise = np.where(joined, high - low, 0)
        moving &= (rise > SHARP) | (kind == "dips")
        if len(extremes):
            scale = np.abs(value) if kind == "dips" else np.ones(len(x))
            tops = np.flatnonzero(np.isin(x, extremes) & (scale > 0))
            cuts = np.append(cuts, _flanks(u, samples, tops, scale, rise))
    if kind == "integers":
        first = np.floor(low) + 1
        counts = np.where(moving, np.ceil(high) - first, 0)
        if not counts.sum() <= MAX_PIECES:
            raise InputError(
                f"The map has about {counts.sum():.3g} branches, and the limit is {MAX_PIECES:,}. "
                "Use a smaller slope or domain."
            )
    else:
        first, counts = 0 * x, moving & (low < 0) & (high > 0)
    if not counts.any():
        return cuts
    interval, k = runs(counts.astype(np.intp))
    rising = value[interval] < value[interval + 1]
    roots = crossing(u, first[interval] + k, samples, interval + ~rising, interval + rising)
    return np.concatenate([roots, cuts])


def _flanks(u: Smooth, samples: Samples, extreme: Indices, scale: Array, rise: Array) -> Array:
    """A point on the steep side of each sharp extreme: at its very top, a narrow bump looks like no bump."""
    extreme = extreme[(extreme > 0) & (extreme < len(rise))]
    i = extreme[np.maximum(rise[extreme], rise[extreme - 1]) > SHARP * scale[extreme]]
    x, room = samples.x[i], samples.x[i + 1] - samples.x[i]
    result: Array = x + np.fmin(np.sqrt(scale[i] / np.abs(u.bend(x, samples.piece[i])[1])), room / 2)
    return result


def _touches(on_level: Mask, joined: Mask, moving: Mask, steepness: Array) -> Indices:
    """Which inner samples are cuts: the flattest of each run that is on a level, if it is inside a piece."""
    breaks = np.flatnonzero(moving | ~joined)
    inside = on_level[breaks[1:]] & moving[breaks[1:]] & moving[breaks[:-1]]
    spans = zip(breaks[:-1][inside] + 1, breaks[1:][inside] + 1, strict=True)
    return np.array([first + steepness[first:beyond].argmin() for first, beyond in spans], np.intp)


def merge(edges: Array, cuts: Array) -> tuple[Array, Indices]:
    """Add the cuts that are distinct beyond rounding. Also gives the old piece of each new one."""
    cuts = np.sort(np.where(np.abs(cuts) < ROUNDING**2 * (edges[-1] - edges[0]), 0.0, cuts))
    slack = ROUNDING * np.abs(cuts)
    distinct = edges.searchsorted(cuts - slack) == edges.searchsorted(cuts + slack, "right")
    distinct[1:] &= cuts[1:] - cuts[:-1] > slack[1:]
    merged = np.sort(np.concatenate([edges, cuts[distinct]]))
    return merged, edges.searchsorted(merged[:-1], "right") - 1


class _Splitter:
    """Visits the nodes in order. After each, everything visited so far is smooth on every piece."""

    def __init__(self, root: Expr, low: float, high: float, listed: int) -> None:
        self.nodes, self.listed = walk([root]), listed
        self.edges = np.array([low, high])
        self.states: list[Array] = []
        self.tails: list[Tail] = []
        self.frozen: dict[Expr, Expr] = {}
        self.branching = any(node.op == "where" for node in self.nodes)

    def run(self) -> Pieces:
        varying = {X}
        for node in self.nodes:
            args = [self.frozen[arg] for arg in node.args]
            frozen = Expr(node.op, *args) if args else node
            if not varying.isdisjoint(args):
                for u, kind in watched(node.op, args):
                    if X in walk([u]):
                        self.split(node, u, kind)
                if node.op in _SWITCHES:
                    self.states.append(self.on_pieces(frozen))
                    frozen = variable(len(self.states))
                varying.add(frozen)
            self.frozen[node] = frozen
        return Pieces(
            self.edges,
            Frozen(self.frozen[self.nodes[-1]], self.states),
            tuple(tail.fitted_to(self.edges) for tail in self.tails),
        )

    def on_pieces(self, expression: Expr) -> Array:
        inside = self.edges[:-1] + (self.edges[1:] - self.edges[:-1]) * 0.4921875  # off any symmetry
        result: Array = Program([expression])(inside, *self.states)[0] + 0 * inside
        return result

    def reached(self, target: Expr) -> Indices:
        """The pieces on which a node's value is used: not in a tail, nor in the idle arm of a `where`."""
        listed = outside_tails(self.edges, self.tails)
        if not self.branching:
            return np.flatnonzero(listed)
        used: dict[Expr, Any] = {self.nodes[-1]: listed}
        for node in self.nodes[: self.nodes.index(target) : -1]:
            masks = [used[node]] * len(node.args)
            if node.op == "where" and node.args[0] in self.frozen:
                holds = self.on_pieces(self.frozen[node.args[0]]) != 0
                masks[1:] = used[node] & holds, used[node] & ~holds
            for arg, mask in zip(node.args, masks, strict=True):
                used[arg] = used[arg] | mask if arg in used else mask
        return np.flatnonzero(used[target])

    def split(self, node: Expr, argument: Expr, kind: str) -> None:
        if not len(pieces := self.reached(node)):
            return
        u = Frozen(argument, self.states)
        samples = sample(u, self.edges, pieces)
        if kind == "integers" and len(poles := np.flatnonzero(np.isinf(samples.value))):
            for i in poles.tolist():
                self.add_tail(u, samples, i)
            self.cut(np.array([tail.start for tail in self.tails]))
            self.split(node, argument, kind)
        else:
            self.cut(_cuts(u, samples, kind))

    def add_tail(self, u: Smooth, samples: Samples, i: int) -> None:
        piece, pole = int(samples.piece[i]), float(samples.x[i])
        low, high = self.edges[piece : piece + 2]
        if low < pole < high or len(self.edges) + len(self.tails) * self.listed > MAX_PIECES:
            raise Unresolved
        far = high if pole == low else low
        self.tails.append(find_tail(u, piece, pole, far, float(np.sign(samples.value[i])), self.listed))

    def cut(self, cuts: Array) -> None:
        if len(cuts):
            self.edges, parent = merge(self.edges, cuts)
            self.states = [row[parent] for row in self.states]
        if len(self.edges) > MAX_PIECES + 1:
            raise InputError(f"The map has more than the limit of {MAX_PIECES:,} branches. Simplify it.")


def outside_tails(edges: Array, tails: Sequence[Tail]) -> Mask:
    outside = np.ones(len(edges) - 1, bool)
    for tail in tails:
        low, high = tail.span
        outside &= (edges[1:] <= low) | (edges[:-1] >= high)
    return outside


def split_formula(expression: Expr, low: float, high: float, listed: int) -> Pieces:
    """Find a formula's jumps, kinks and singular points. A tail starts after `listed` pieces."""
    return _Splitter(rewrite([expression], lower)[0], low, high, listed).run()
