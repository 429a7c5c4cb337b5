"""Testing a fit for the usual faults: a score test of each, and then a short refit of the leaders."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._experiments.disturbances import Disturbance, Timing
from fem_id._experiments.fit import ExperimentFit
from fem_id._experiments.misfit import Comparison, Misfit
from fem_id._optimization.delays import Spot
from fem_id._optimization.objective import Point
from fem_id._optimization.settings import DEFAULT
from fem_id._optimization.tao import minimise
from fem_id._statistics.estimate import Z95, Suspect
from fem_id._statistics.laplace import is_exact
from fem_id._statistics.marginals import reported_value
from fem_id._statistics.suspects import faults as catalogue
from fem_id._statistics.suspects.altered import Altered, residual_of
from fem_id._statistics.suspects.faults import EVERY_SENSOR, Fault, LineFaults, Words
from fem_id._statistics.suspects.gross import GrossFaults, Mended
from fem_id._statistics.suspects.linear import Effect, Linearised
from fem_id._statistics.verdict import FAILED, POOR

# What keeps the cost in proportion to the fit's.
_ROWS = 50_000  # of a longer record only the start is tested
_MOST_ROWS = 500_000  # of data that cannot be shortened
_MOST_UNKNOWNS = 200
_MOST_DOFS = 20_000  # of a mesh that is assembled again with the faults in it
_MOST_PLACES = 1000  # of sensors; binding more a second time takes as long as the fit
_FEWEST_SENSORS, _MOST_SENSORS = 4, 24  # whose faults are tried: those that the model misses most
_SENSOR_ROWS = 100_000  # sensors times rows, between those two
_MOST_WEIGHED = 6  # sensors whose own mass is tried; each adds a knot to the mesh
_MOST_VALUES = 24  # exact values, besides the sensors'
_MOST_REFITS = 5
_MOST_GROSS = 4  # sensors that are tried reversed, or very late

_FALSE_ALARM = 0.01  # the chance that a sound rig gets any suspect
_FAULTS_OF_A_SENSOR = 5
_WORTH_A_REFIT = 0.1  # the same chance, for the score tests alone
_NOTABLE, _PROMISING = 0.2, 0.1  # shares of the excess: for a suspect, and by its score
_NEARLY_ALL = 0.9
_HOPELESS = 0.4  # of the leader's drop in the squares, by their scores
_REVERSED = 0.5  # the miss of a sensor at which it may be turned round, or very late
_ABSORBED = 0.15  # in a poor fit, whose unknowns may have gone far astray to lessen the miss
_OUTVOTING, _PLAINLY_REVERSED = 24, 1.5  # among more sensors, one that is turned round misses by about 2
_FIRST_CLAMPS = 0.003, 0.02  # the amounts between which a clamp's refit begins
_IMPLAUSIBLE = 8  # times a fault's usual amount
_ROWS_PER_DEVIANCE = 500  # over so many rows, the meshes of two refits may differ by a unit of deviance
_MOST_NAMED = 4
_OF_THE_STRUCTURE = "shear", "clamp", "mass"


@dataclass(frozen=True)
class Diagnosis:
    """`changes` holds, by the name of each exact value, how θ follows a relative change of it."""

    suspects: list[Suspect] = field(default_factory=list)
    unseen: list[Suspect] = field(default_factory=list)
    changes: dict[str, Array] = field(default_factory=dict)


class _Scored(NamedTuple):
    fault: Fault
    effect: Effect


class _Confirmed(NamedTuple):
    suspect: Suspect
    doubt: float  # the lowest is the likeliest


def diagnose(point: Point, fits: Sequence[ExperimentFit]) -> Diagnosis:
    """Of a fit without fields."""
    objective = point.objective
    misfits = [misfit.shortened(_ROWS // len(objective.misfits)) for misfit in objective.misfits]
    if objective.unknowns.size > _MOST_UNKNOWNS or sum(misfit.target.size for misfit in misfits) > _MOST_ROWS:
        return Diagnosis()
    short = point
    if any(new is not old for new, old in zip(misfits, objective.misfits, strict=True)):
        short = minimise(replace(objective, misfits=misfits), point.z, DEFAULT.interim).point
    return _Inquiry(short, point.theta, fits).run()


def _likeliest(confirmed: list[_Confirmed]) -> list[Suspect]:
    """In order, and each fault once."""
    by_fault: dict[tuple[str, str], Suspect] = {}
    for suspect, _ in sorted(confirmed, key=lambda each: each.doubt):
        by_fault.setdefault((suspect.kind, suspect.where), suspect)
    suspects = list(by_fault.values())[:_MOST_NAMED]
    if suspects and suspects[0].explains > _NEARLY_ALL:  # the weaker ones only imitate a part of it
        return [each for each in suspects if each.explains > _NEARLY_ALL * suspects[0].explains]
    return suspects


class _Inquiry:
    """At the minimum `point`. Shifts count from the `estimates`, which may be those of a longer record."""

    def __init__(self, point: Point, estimates: Array, fits: Sequence[ExperimentFit]) -> None:
        self._point, self._estimates = point, estimates
        self._is_poor = any(fit.verdict in (POOR, FAILED) for fit in fits)
        self._is_white = all(fit.white for fit in fits)
        self._is_noise = self._is_white and not any(fit.pattern for fit in fits)  # few data cannot show that
        self._problem, self._misfits = point.objective.assembly.problem, point.objective.misfits
        self._linear = Linearised(point)
        experiments = self._problem.experiments
        self._is_a_survey = sum(len(e.sensors) + sum(map(len, e.places.values())) for e in experiments) > _MOST_PLACES
        is_spared = self._is_a_survey and self._is_noise
        self._is_small = point.objective.assembly.space.size <= _MOST_DOFS and not is_spared
        self._line = LineFaults(self._problem, point.theta) if self._problem.domain.dimension == 1 else None

    def run(self) -> Diagnosis:
        of_values = self._slopes(self._exact_values(), self._structural_faults())
        moves = {fault.name: self._linear.moves(slope[None])[0] for fault, slope in of_values if not fault.edit}
        changes = {name: move * self._point.slopes for name, move in moves.items()}
        has_plain_rows = all(self._point.each(lambda _, each: each.scatter is None and each.to_samples is None))
        if is_exact(self._point) or not has_plain_rows:
            return Diagnosis(_likeliest(self._gross_faults()), [], changes)

        tested = [(fault, slope) for fault, slope in of_values if fault.name not in self._problem.case.constants]
        scores = self._scores([*tested, *self._lags()])
        confirmed = self._gross_faults()
        if not any(suspect.kind == "sign" and suspect.explains > _NEARLY_ALL for suspect, _ in confirmed):
            confirmed += [*self._refits(scores), *self._disturbances(self._tests(scores))]
        if self._is_poor and not any(suspect.explains > _NEARLY_ALL for suspect, _ in confirmed):
            confirmed += self._out_of_step(scores)
        suspects = _likeliest(confirmed)
        return Diagnosis(suspects, [] if suspects else list(self._unseen(scores)), changes)

    # ---- What is tried

    @cached_property
    def _sensors(self) -> dict[str, list[Spot]]:
        """The spots of those that the model misses most, by name."""
        spots = defaultdict(list)
        for index, experiment in enumerate(misfit.experiment for misfit in self._misfits):
            for k, (sensor, label) in enumerate(zip(experiment.spec.sensors, experiment.labels, strict=True)):
                spots[sensor.name or experiment.prefix + label].append((index, k))
        count = np.clip(_SENSOR_ROWS // len(self._linear.residual), _FEWEST_SENSORS, _MOST_SENSORS)
        return {name: spots[name] for name in sorted(spots, key=lambda name: -self._miss(spots[name]))[:count]}

    @cached_property
    def _misses(self) -> list[Array]:
        levels = self._point.objective.levels
        return self._point.each(lambda misfit, comparison: misfit.sensor_misses(comparison, misfit.levels(levels)))

    def _miss(self, spots: list[Spot]) -> float:
        return max(self._misses[index][k] for index, k in spots)

    @cached_property
    def _every_sensor(self) -> dict[str, list[Spot]]:
        """All of them as one, if there are several."""
        spots = [(index, k) for index, each in enumerate(self._misfits) for k in range(len(each.experiment.sensors))]
        return {EVERY_SENSOR: spots} if len(self._sensors) > 1 else {}

    def _exact_values(self) -> list[Fault]:
        of_sensors, others = [], []
        for name, exact in self._problem.binder.exact.items():
            is_at_an_end = exact.where.startswith("spring") and exact.span and exact.value in (0, exact.span)
            if "noise" in exact.key or is_at_an_end:
                continue
            if ".sensors[" not in exact.where:
                others.append(catalogue.of_exact(name, exact))
            elif name.rpartition(".")[0] in self._sensors:
                of_sensors.append(catalogue.of_exact(name, exact))
        return [*of_sensors, *others[:_MOST_VALUES]]

    def _structural_faults(self) -> list[Fault]:
        if self._line is None:
            return []
        weighed = dict(list(self._sensors.items())[:_MOST_WEIGHED])
        weighed |= {name: spots for name, spots in self._every_sensor.items() if len(self._sensors) <= _MOST_WEIGHED}
        clamps = [fault for fault in self._line.clamps() if " and " not in fault.where]
        return [*clamps, *(fault for name, spots in weighed.items() for fault in self._line.mass(name, spots))]

    def _slopes(self, of_values: list[Fault], others: list[Fault]) -> list[tuple[Fault, Array]]:
        """Each with the residual's slope by its amount. Where the case cannot take them all, fewer are tried."""
        constants, length = self._problem.case.constants, self._problem.structure._length_key
        plain = [fault for fault in of_values if fault.name not in constants]
        attempts = [of_values, plain, [fault for fault in plain if fault.name.rpartition(".")[2] != length]]
        if self._is_a_survey:  # a change of the length would move every target
            attempts = attempts[-1:]
        for values in attempts if self._is_small else ():
            if not (faults := [*values, *others]):
                break
            with suppress(InputError):
                return list(zip(faults, Altered(self._point, faults).slopes(), strict=True))
        return []

    def _lags(self) -> Iterator[tuple[Fault, Array]]:
        """Delays and filters, whose slopes follow from the fitted response itself."""
        levels = self._point.objective.levels
        timings = self._point.each(lambda misfit, comparison: misfit.timing(comparison, misfit.levels(levels)))
        for name, spots in (self._sensors | self._every_sensor).items():
            spots = [(index, k) for index, k in spots if timings[index] and self._misfits[index].top]
            if not spots:
                continue
            timed = [self._misfits[index] for index, _ in spots]
            highest = max(misfit.top for misfit in timed)
            lowest = min(misfit.peaks.frequencies.min(initial=highest) for misfit in timed)
            by_delay, by_high_pass = self._of_sensors(timings, spots)
            for lag in catalogue.lags(name, spots, float(lowest), highest):
                key = lag.fault.name.rpartition(".")[2]
                if all(getattr(self._misfits[index].experiment.spec.sensors[k], key) is None for index, k in spots):
                    yield lag.fault, lag.delay * by_delay + lag.high_pass * by_high_pass

    def _of_sensors(self, timings: list[Timing | None], spots: list[Spot]) -> Array:
        slopes = np.zeros((2, len(self._linear.residual)))
        for index, (timing, rows) in enumerate(zip(timings, self._linear.rows, strict=True)):
            if timing:
                is_theirs = np.isin(timing.sensor_of_rows, [k for own, k in spots if own == index])
                slopes[:, rows] = timing.by_delay * is_theirs, timing.by_high_pass * is_theirs
        return slopes

    # ---- The tests

    def _scores(self, slopes: list[tuple[Fault, Array]]) -> list[_Scored]:
        def scored(fault: Fault, slope: Array) -> _Scored:
            return _Scored(fault, self._linear.effect(slope[None], _IMPLAUSIBLE * fault.usual))

        scores = [scored(*each) for each in slopes]
        if self._line is None or not self._is_small:
            return scores
        ends = [slope for fault, slope in slopes if fault.kind == "clamp"]
        scores += [
            scored(fault, np.sum(ends, axis=0)) for fault in self._line.clamps() if " and " in fault.where and ends
        ]
        # Shear takes another structure, so it is tried only if something may be amiss.
        if not self._is_noise or any(self._is_promising(each, self._tests(scores)) for each in scores):
            scores += [scored(*each) for each in self._slopes([], list(self._line.shear()))]
        peaks = np.concatenate([misfit.peaks.frequencies for misfit in self._misfits])
        if not self._is_noise and len(peaks) > 1:
            dampings = self._line.dampings(float(peaks.min()), float(peaks.max()))
            scores += [scored(*each) for each in self._slopes([], list(dampings))]
        return scores

    def _tests(self, scores: list[_Scored]) -> int:
        """How many there are in effect. To pick the sensors that the model misses most is to test them all."""
        untried = sum(map(len, self._misses)) - sum(map(len, self._sensors.values()))
        return len(scores) + _FAULTS_OF_A_SENSOR * untried

    def _is_promising(self, scored: _Scored, among: int) -> bool:
        fault, effect = scored
        if fault.is_one_sided and effect.amounts[0] <= 0:
            return False
        return self._stands_out(effect.slopes, effect.left, _WORTH_A_REFIT / among, _PROMISING, coloured=False)

    def _stands_out(self, slopes: Array, left: Array, chance: float, share: float, *, coloured: bool = True) -> bool:
        linear = self._linear
        return (
            linear.may_matter(left)
            and linear.chance(slopes, left, coloured=False) < chance
            and linear.explained(left) > share
            and (not coloured or linear.chance(slopes, left, coloured=True) < chance)
        )

    def _refits(self, scores: list[_Scored]) -> Iterator[_Confirmed]:
        linear = self._linear
        leaders = [each for each in scores if self._is_promising(each, self._tests(scores))]
        leaders.sort(key=lambda each: self._doubt(each.effect.left, each.effect.amounts[0] / each.fault.usual))
        most = max((linear.drop(each.effect.left) for each in leaders), default=0.0)
        leaders = [each for each in leaders if linear.drop(each.effect.left) > _HOPELESS * most][:_MOST_REFITS]
        if leaders or not self._is_noise:
            # To first order a clamp lowers all of a cantilever's frequencies alike, as a lower EI does.
            tried = [each.fault for each in leaders]
            leaders += [each for each in scores if each.fault.kind == "clamp" and each.fault not in tried]

        for fault, effect in leaders if self._is_small else leaders[:1]:
            amounts = effect.amounts.clip(0) if fault.is_one_sided else effect.amounts
            if fault.kind == "clamp":
                amounts = amounts.clip(*_FIRST_CLAMPS)
            theta = self._moved(amounts @ effect.moves)
            try:
                altered = Altered(self._point, [fault])
                refit = altered.refit(theta, amounts, insists=fault.kind == "clamp")
            except InputError:
                continue
            amount, left = float(altered.amounts(refit)[0]), residual_of(refit)
            size = abs(amount) / fault.usual
            if size < _IMPLAUSIBLE and self._stands_out(
                effect.slopes, left, _FALSE_ALARM / self._tests(scores), _NOTABLE
            ):
                shifts = altered.original_theta(refit) - self._estimates
                suspect = self._suspect(fault.kind, fault.where, fault.words(amount), linear.explained(left), shifts)
                yield _Confirmed(suspect, self._doubt(left, size))

    def _disturbances(self, among: int) -> Iterator[_Confirmed]:
        """Hum and drift. No key models them, so their first-order effect must serve."""
        if self._is_white:
            return
        levels, linear = self._point.objective.levels, self._linear

        def shapes(misfit: Misfit, comparison: Comparison) -> list[Disturbance]:
            return misfit.disturbances(comparison, misfit.levels(levels))

        for rows, found in zip(linear.rows, self._point.each(shapes), strict=True):
            for each in found:
                slopes = np.zeros((len(each.shapes), len(linear.residual)))
                slopes[:, rows] = each.shapes
                effect = linear.effect(slopes)
                if self._stands_out(effect.slopes, effect.left, _FALSE_ALARM / (among + each.trials), _NOTABLE):
                    value = float(effect.amounts.sum()) if each.value is None else float(each.value)
                    words = Words(value, each.words.format(value=value, where=each.where), each.mend)
                    shifts = self._moved(effect.amounts @ effect.moves) - self._point.theta
                    suspect = self._suspect(each.kind, each.where, words, linear.explained(effect.left), shifts)
                    yield _Confirmed(
                        suspect, self._doubt(effect.left, np.sqrt(2 * len(slopes) + 2 * np.log(each.trials)))
                    )

    def _gross_faults(self) -> list[_Confirmed]:
        """Those that lead a fit so far astray that no slope shows them."""
        is_cheap = not self._is_noise and not any(misfit.has_phase for misfit in self._misfits)
        least = _ABSORBED if self._is_poor or is_cheap else _REVERSED
        if not self._is_poor and sum(map(len, self._misses)) > _OUTVOTING:
            least = _PLAINLY_REVERSED
        suspected = {name: spots for name, spots in self._sensors.items() if self._miss(spots) > least}
        ways = (self._every_sensor if len(suspected) == len(self._sensors) else {}) | suspected
        has_a_sign = any(misfit.experiment.loads or misfit.experiment.shapes for misfit in self._misfits)
        if not has_a_sign:  # nothing tells the sign, or the delay, that all sensors share
            ways = suspected if len(self._sensors) > 1 else {}
        gross = GrossFaults(self._linear, is_astray=len(suspected) > len(self._sensors) // 2)
        spots = list(ways.items())[:_MOST_GROSS]
        return self._until_mended(
            [partial(trial, *each) for trial in (gross.reversal, gross.long_delay) for each in spots]
        )

    def _out_of_step(self, scores: list[_Scored]) -> list[_Confirmed]:
        """Faults that move the resonances unequally, and so far that the fit has lost some."""
        gross = GrossFaults(self._linear, is_astray=True)
        faults = [each.fault for each in scores if each.fault.edit and each.fault.kind in _OF_THE_STRUCTURE]
        faults.sort(key=lambda fault: _OF_THE_STRUCTURE.index(fault.kind))
        has_peaks = any(len(misfit.peaks.frequencies) for misfit in self._misfits)
        return self._until_mended([partial(gross.searched, fault) for fault in faults[:_MOST_GROSS] if has_peaks])

    def _until_mended(self, trials: Sequence[Callable[[], Mended | None]]) -> list[_Confirmed]:
        confirmed = []
        for trial in trials:
            with suppress(InputError):
                if found := trial():
                    explains, shifts = self._linear.explained(found.left), found.theta - self._estimates
                    suspect = self._suspect(found.kind, found.where, found.words, explains, shifts)
                    confirmed.append(_Confirmed(suspect, self._doubt(found.left, 1.0)))
                    if explains > _NEARLY_ALL:
                        break
        return confirmed

    def _unseen(self, scores: list[_Scored]) -> Iterator[Suspect]:
        """The most of a soft clamp, or of a sensor's mass, that the data allow."""
        for fault, effect in scores:
            if fault.kind not in ("clamp", "mass") or not fault.edit:
                continue
            variance, _ = self._linear.variance(effect.slopes, self._linear.residual, coloured=not self._is_white)
            information = float(np.sum(effect.slopes**2))
            allowed = max(effect.amounts[0], 0) + Z95 * np.sqrt(variance / information) if information else np.inf
            amount = float(np.fmin(allowed, fault.usual))
            shifts = amount * effect.moves[0] * self._point.slopes
            yield self._suspect(fault.kind, fault.where, fault.words(amount), 0.0, shifts)

    def _moved(self, step: Array) -> Array:
        """θ after a step in z."""
        return self._point.objective.unknowns.to_physical(self._point.z + step)

    def _doubt(self, left: Array, size: float) -> float:
        """-2 log posterior of a fault that is `size` times its usual amount."""
        return self._linear.deviance(left) + size**2 * max(len(left) / _ROWS_PER_DEVIANCE, 1)

    def _suspect(self, kind: str, where: str, words: Words, explains: float, shifts: Array) -> Suspect:
        estimated = [p for p in self._point.objective.unknowns.sought if not p.plan]
        by_name = {parameter.name: reported_value(parameter, shifts) for parameter in estimated}
        return Suspect(kind, where, float(words.value), explains, by_name, words.description, words.mend)
