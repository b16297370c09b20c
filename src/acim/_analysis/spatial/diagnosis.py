"""From what orbits do to the kind of answer that a map of a box gets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from acim._analysis.answer import Answer, Multistable, Options, Regime
from acim._analysis.averages import share
from acim._analysis.refinement import Refined
from acim._analysis.spatial.cycles import Cycle, catch
from acim._analysis.spatial.drivers import Drivers
from acim._analysis.spatial.ensemble import PILOT, Run, estimate, lengthen, measure
from acim._analysis.spatial.escape import EscapeAnswer
from acim._analysis.spatial.fixed import FixedAnswer
from acim._analysis.spatial.level import Level
from acim._analysis.spatial.orbits import OrbitAnswer
from acim._analysis.spatial.product import ProductAnswer, factors_of
from acim._analysis.spatial.scheme import USEFUL, Scheme
from acim._analysis.spatial.skew import SkewAnswer
from acim._analysis.spatial.smooth import SmoothAnswer
from acim._analysis.spatial.survey import FIRST_EPOCH, Census, Cloud, basins, clouds, settle, wait
from acim._analysis.spatial.walkers import Walkers
from acim._arrays import Array, Mask
from acim._errors import InputError
from acim._estimate import Estimate
from acim._maps.motion import Motion
from acim._maps.system import System
from acim._operators.pushing import plan_pushing

#: More clouds than this are a continuum of invariant sets, such as the tori of an area-preserving map.
MOST_CLOUDS = 16
#: A map with more preimages than this to a point, on average, expands.
EXPANDING = 1.5
#: The operator's mean position must be within this many of the orbits' error bars.
AGREEMENT = 3
#: Taking each cell's mass to be at its middle moves the mean position by less than this share of a side.
MIDPOINT_ERROR = 0.02
#: A map that is undefined at more than this share of its domain is refused.
UNDEFINED = 0.01

ISLANDS = (
    "Chaotic and regular orbits coexist, as round the islands of an area-preserving map. They are reported "
    "as two components, each of which may hold many ergodic measures."
)
METASTABLE = (
    "Unbounded noise joins these components in the end, but no orbit was seen to cross. Each describes the "
    "long stay near one attractor, and the weights say where orbits go first."
)
LINGERING = (
    "Some orbits wander chaotically for a long time before they settle. The weights' bars allow for them."
)


@dataclass
class Found:
    """An attractor, how many of the survey's orbits it drew, and some of its points if it stands alone."""

    answer: Answer
    count: int
    points: Array | None


def analyse_in_space(system: System, options: Options) -> Answer:
    motion = Motion(system)
    _check(motion, options)
    census = settle(motion)
    pilot = measure(motion, census.wanderers, PILOT) if census.wanderers.size else None
    found, transient = _wandering(system, options, census, pilot) if pilot else ([], None)
    for cycle, count in census.cycles.items():
        cycle.converged = options.tol is None or float(cycle.spectrum()[0].error) <= options.tol
        found.append(Found(cycle, count, cycle.cycle().T))
    if not found:
        return EscapeAnswer(system, motion, options, transient, _operator(motion, options.tol, leaky=True))
    _weigh(motion, census, found)
    answer = found[0].answer if len(found) == 1 else Multistable([each.answer for each in found])
    if sum(each.points is None for each in found) > 1:
        answer.notes = [ISLANDS]
    if len(found) > 1 and motion.law and not motion.law.bounded:
        answer.converged, answer.notes = False, [METASTABLE]
    if transient:
        answer.notes = [*answer.notes, LINGERING]
    return answer


def _check(motion: Motion, options: Options) -> None:
    starts = motion.starts(1024 // motion.effort + 64)
    undefined = np.isnan(motion.function(*starts)).any(axis=0)
    if undefined.mean() > UNDEFINED:
        point = ", ".join(f"{x:.6g}" for x in starts[:, undefined.argmax()])
        raise InputError(f"The map is undefined at ({point}). Give a domain on which it is defined.")
    if options.cells and options.cells**motion.dimension > np.iinfo(np.intp).max:
        size = options.cells**motion.dimension
        raise InputError(f"A grid of {size:.1e} cells is too large to number, let alone hold in memory.")


def _wandering(
    system: System, options: Options, census: Census, pilot: Run
) -> tuple[list[Found], Run | None]:
    """The attractors of the orbits that found no cycle, and a run of any that were only passing through."""
    groups = clouds(pilot.motion, pilot.points)
    alone, tried = len(groups) == 1 and not census.cycles, False
    if alone and pilot.ergodic and not pilot.lost:
        tried = True
        if answer := _sharpened(system, options, pilot, groups[0]):
            return [Found(answer, len(pilot), groups[0].visited)], None
    if len(groups) > MOST_CLOUDS:
        run = lengthen(replace(pilot, lost=0), None)[-1]
        return [] if _awaited(run, len(pilot), census.cycles) else _mingled(
            [(run, len(pilot))], options
        ), None
    found, mingled, transient = [], [], None
    regular: list[tuple[list[Run], Cloud]] = []
    creeping = False
    for cloud in groups:
        own = pilot if len(groups) == 1 else pilot.only(np.isin(np.arange(len(pilot)), cloud.members))
        runs = lengthen(own, options.tol, 1 / len(groups))
        if _passing(run := runs[-1], census.cycles):
            transient = run
        elif not creeping and _awaited(run, len(own), census.cycles):
            continue
        elif not run.mixing:
            regular.append((runs, cloud))
            creeping |= run.contracting
        elif alone and not tried and (answer := _sharpened(system, options, run, cloud)):
            found.append(Found(answer, len(own), cloud.visited))
        elif run.ergodic:
            found.append(_by_orbits(system, runs, cloud, options))
        else:
            mingled.append((run, len(own)))
    # Regular orbits that have yet to settle may only seem to keep apart, and then so may the others.
    if (creeping and len(regular) > 1) or not all(runs[-1].ergodic for runs, _ in regular):
        mingled += [(runs[-1], len(cloud.members)) for runs, cloud in regular]
    else:
        found += [_by_orbits(system, runs, cloud, options) for runs, cloud in regular]
    return found + _mingled(mingled, options), transient


def _by_orbits(system: System, runs: Sequence[Run], cloud: Cloud, options: Options) -> Found:
    drivers = Drivers(system, runs[-1].motion, options.tol, cloud.visited)
    answer = SkewAnswer(drivers, runs, cloud, options)
    if options.cells and answer.regime is not Regime.UNDETERMINED:
        answer.density()  # a request too large for memory is refused now, not when it is looked at
    return Found(answer, len(cloud.members), cloud.visited)


def _passing(run: Run, cycles: dict[Cycle, int]) -> bool:
    """Whether chaotic orbits are still leaving the domain, or falling on to cycles."""
    if not len(run) or (run.lost and run.mixing):
        return True
    if run.motion.law:
        return False
    caught = dict.fromkeys(cycles, 0)
    count = catch(Walkers(run.motion, run.points), FIRST_EPOCH, caught)
    cycles.update({cycle: 1 for cycle in caught if cycle not in cycles})
    return count > 0


def _awaited(run: Run, count: int, cycles: dict[Cycle, int]) -> bool:
    """If the orbits contract in every direction, wait for their cycles, and share `count` among those."""
    if not (len(run) and run.contracting):
        return False
    caught = wait(run.motion, run.points, cycles)
    for cycle, part in caught.items():
        cycles[cycle] = cycles.get(cycle, 0) + round(part * count)
    return bool(caught)


def _mingled(runs: Sequence[tuple[Run, int]], options: Options) -> list[Found]:
    """Runs with no one measure, each of which stands for so many surveyed orbits.

    Where volume is kept, chaotic and regular orbits stay so, and are parted. Elsewhere an orbit that looks
    regular may only be pausing by a neutral point.
    """

    def gathered(choose: Callable[[Run], Mask]) -> Found | None:
        parts = [
            (run.only(which), count * which.mean()) for run, count in runs if (which := choose(run)).any()
        ]
        if not parts:
            return None
        answer = OrbitAnswer([reduce(Run.joined, (run for run, _ in parts))], None, options)
        return Found(answer, round(sum(count for _, count in parts)), None)

    if all(run.conservative and not run.motion.law for run, _ in runs if len(run)):
        sea, islands = gathered(lambda run: run.stretching), gathered(lambda run: ~run.stretching)
        if sea and islands:
            sea.answer.regime, islands.answer.regime = Regime.CHAOTIC, Regime.QUASIPERIODIC
            return [sea, islands]
    whole = gathered(lambda run: np.ones(len(run), bool))
    return [whole] if whole else []


def _sharpened(system: System, options: Options, run: Run, cloud: Cloud) -> Answer | None:
    """The operator's answer, if the attractor has a density that it can resolve."""
    motion, fixed = run.motion, options.degree is not None
    if not motion.law:
        shrinks = float(run.total) < -AGREEMENT * float(run.total.error)
        if shrinks or run.neutral or not (run.ergodic and run.mixing):
            return None
    refined = _operator(motion, None if fixed else options.tol, unique=run.ergodic)
    usable = refined and refined.best.error < USEFUL and (not run.ergodic or _agree(refined.best, run))
    if not (fixed or (usable and refined and refined.converged)):
        drivers = Drivers(system, motion, options.tol, cloud.visited)
        if factors := factors_of(drivers, motion.dimension):
            return ProductAnswer(drivers, factors, run, cloud, options)
    if not (refined and usable):
        return None
    answer = SmoothAnswer(refined, run, Options() if fixed else options)
    answer.period = 1 if motion.law else cloud.period
    return FixedAnswer(answer, options) if fixed else answer


def _operator(
    motion: Motion, tol: float | None, leaky: bool = False, unique: bool = True
) -> Refined[Level] | None:
    """Pulling back suits maps that cover the domain evenly, however weak the noise. Pushing needs noise,
    and suits a map that does not expand. The other is tried if the first does not settle."""
    results, expands = [], motion.branching > EXPANDING
    for pushing in (not expands, expands) if motion.law else (False,):
        plan = plan_pushing(motion) if pushing else None
        if (plan or not pushing) and (refined := Scheme(motion, plan, leaky, unique).refined(tol)):
            results.append(refined)
            if refined.converged:
                break
    return min(results, key=lambda refined: refined.best.error, default=None)


def _agree(level: Level, run: Run) -> bool:
    """Whether the density has the orbits' mean position: a check that shares nothing with the operator."""
    masses = level.density.masses
    for axis, edges in enumerate(level.density.edges):
        marginal = np.moveaxis(masses, axis, 0).reshape(len(edges) - 1, -1).sum(axis=1)
        mean = estimate(*run.positions[:, axis])
        slack = AGREEMENT * float(mean.error) + MIDPOINT_ERROR * (edges[-1] - edges[0])
        if not abs(marginal @ (edges[:-1] + edges[1:]) / 2 - float(mean)) <= slack:
            return False
    return True


def _weigh(motion: Motion, census: Census, found: Sequence[Found]) -> None:
    """Orbits that were still passing through when the survey ended might add to any basin."""
    settled = sum(each.count for each in found)
    unsettled = max(census.stayed - settled, 0) / census.starts
    if len(found) == 1 and settled == census.starts:
        return
    sets = [each.points for each in found if each.points is not None]
    sharper = basins(motion, census, sets) if len(sets) == len(found) > 1 and not unsettled else None
    for each, weight in zip(
        found, sharper or [share(each.count, census.starts) for each in found], strict=True
    ):
        each.answer.weight = Estimate(weight.value, float(weight.error) + unsettled)
