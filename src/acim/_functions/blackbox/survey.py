"""Covering an interval with fits, by cutting whatever does not fit at its roughest point."""

from typing import TypeAlias

from acim._functions.blackbox.cusps import SHORTEST, Cusp, fit_cusp
from acim._functions.blackbox.panels import Cut, Panel, Trial, fit_panel
from acim._functions.blackbox.probe import Probe
from acim._functions.blackbox.zoom import Feature, Kind, zoom
from acim._functions.sampling import Unresolved

Fit: TypeAlias = Panel | Cusp
Span: TypeAlias = tuple[Cut, Cut]

#: A jump below this fraction of the interval is noise: rounded output, or a solver changing its steps.
NOISE = 2e-3
#: A corner counts as located when it is bracketed within this fraction of its panel.
LOCATED = 4e-3
#: A function that is called point by point may be slow. After this many samples, a fit whose error is this
#: fraction of its width is good enough.
PATIENCE = 600
FAINT = 1e-6
#: This many cuts in panels below this fraction of the interval show that breaks accumulate there.
CROWD = 48
CROWDED = 1e-6
#: More fits than this are more structure than samples can be trusted to list.
MAX_FITS = 4096


class _Noisier(Exception):
    """The function is noisier than the fits so far have allowed for."""


def survey(probe: Probe) -> list[Fit]:
    """Fits that cover the interval, in order."""
    while True:
        try:
            return _cover(probe)
        except _Noisier:
            continue


def _cut(probe: Probe, x: float) -> Cut:
    return Cut(x, probe.resolution(x))


def _cover(probe: Probe) -> list[Fit]:
    fits: list[Fit] = []
    pending, crowd = [(_cut(probe, probe.low), _cut(probe, probe.high))], 0
    while pending:
        left, right = pending.pop()
        width = right.x - left.x
        if (
            crowd > CROWD
            or len(fits) + len(pending) > MAX_FITS
            or width < SHORTEST * probe.resolution(left.x) / 16
        ):
            raise Unresolved
        trial = fit_panel(probe, left, right)
        impatient = probe.samples > PATIENCE and not probe.takes_arrays
        if trial.resolved or (impatient and trial.panel.value_error < FAINT * width and _level(trial)):
            fits.append(trial.panel)
            continue
        done, rest = _divide(probe, trial)
        fits += done
        pending += sorted(rest, key=lambda span: span[0].x - span[1].x)  # narrow first, to meet a crowd early
        crowd += width < CROWDED * probe.length
    return sorted(fits, key=lambda fit: fit.left.x)


def _level(trial: Trial) -> bool:
    """Whether a series has stopped converging, so that subdividing would gain little."""
    series = abs(trial.panel.series)
    return bool(series[len(series) // 2 :].max() < trial.panel.value_error)


def _divide(probe: Probe, trial: Trial) -> tuple[list[Fit], list[Span]]:
    """What can be fitted of a panel that is not resolved, and what remains."""
    left, right = trial.panel.left, trial.panel.right
    width, feature = right.x - left.x, zoom(probe, trial.x, trial.tolerance)
    if feature.kind is Kind.NOTHING and trial.panel.value_error < 64 * trial.tolerance:
        return [trial.panel], []
    if feature.kind is Kind.JUMP and feature.height < NOISE * probe.length:
        probe.noise = max(feature.height, 2 * probe.noise, trial.tolerance)
        raise _Noisier
    at_left, at_right = feature.low <= trial.x[0], feature.high >= trial.x[-1]
    if feature.kind in (Kind.NOTHING, Kind.SMOOTH):
        cut = _cut(probe, left.x + width / 2)
    elif not (at_left or at_right):
        cut = _break(probe, feature, width)
    elif (
        (end := left if at_left else right).broken
        or end.x in (probe.low, probe.high)
        or _narrow(feature, width)
    ):
        cusp = fit_cusp(probe, end, right if at_left else left)
        return [cusp], [(cusp.right, right) if at_left else (left, cusp.left)]
    else:
        cut = _cut(probe, left.x + width / 2)
    return [], [(left, cut), (cut, right)]


def _narrow(feature: Feature, width: float) -> bool:
    return feature.high - feature.low < LOCATED * width


def _break(probe: Probe, feature: Feature, width: float) -> Cut:
    if not _narrow(feature, width):
        return _cut(probe, (feature.low + feature.high) / 2)
    x = feature.simplest
    return Cut(x, max(x - feature.low, feature.high - x, probe.resolution(x)), broken=True)
