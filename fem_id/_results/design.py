"""Planning a test."""

from fem_id._base.arrays import Array
from fem_id._experiments.together import cautions
from fem_id._results.findings import Design
from fem_id._results.maps import on_the_structure
from fem_id._statistics.sensor_design import best_sensors, expected_fit, forecast, with_sensors
from fem_id._system.problem import Problem


def plan(problem: Problem, theta: Array, count: int, index: int, places: int) -> Design:
    """The error bars at `theta`; and with `count` sensors among about so many `places`, in experiment `index`."""
    values = {p.name: theta[p.where] for p in problem.unknowns}
    expected = expected_fit(problem.case, values)
    as_given, warnings = forecast(expected)
    as_given = {name: on_the_structure(found, expected.objective.assembly) for name, found in as_given.items()}
    warnings += cautions(expected.objective.assembly)
    if not count:
        return Design(as_given, [], {}, warnings)
    sensors = best_sensors(problem, values, index, count, places)
    as_chosen, of_chosen = forecast(expected_fit(with_sensors(problem.case, index, sensors), values))
    as_chosen = {name: on_the_structure(found, expected.objective.assembly) for name, found in as_chosen.items()}
    return Design(as_given, sensors, as_chosen, warnings + [f"with the chosen sensors, {text}" for text in of_chosen])
