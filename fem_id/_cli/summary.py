"""A result, as the terminal shows it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fem_id._case.dimensions import shown
from fem_id._cli.console import out, printable, table, warn
from fem_id._experiments.registry import kind_of
from fem_id._report import causes
from fem_id._report.estimates import part_names
from fem_id._report.maps import landmarks, prior_texts
from fem_id._results.findings import Findings
from fem_id._results.predicted import Predicted
from fem_id._statistics.estimate import Estimate

_LISTED = 12  # ribs or gores; of more, only the median and the furthest from it are shown
_FURTHEST = 5
_STEPS_ALONG = 4  # a function is shown at its quarter points, and at its extremes
_DIGITS = 6  # of a value without an error bar
_FEWEST_DIGITS, _MOST_DIGITS = 4, 9  # of one with


def figure(value: float, digits: int = _DIGITS) -> str:
    """To so many significant digits, or a dash if it does not exist."""
    return f"{value:.{digits}g}" if math.isfinite(value) else "-"


def _digits(value: float, std: float) -> int:
    """Enough to reach into the standard deviation."""
    if not (value and 0 < std < math.inf):
        return _DIGITS
    sure = int(math.log10(abs(value) / std))
    return min(max(sure + 2, _FEWEST_DIGITS), _MOST_DIGITS)


def figure_within(value: float, std: float) -> str:
    """To the digits that its standard deviation calls for."""
    return figure(value, _digits(value, std))


def _row(label: str, value: float, std: float, remark: str = "") -> list[str]:
    relative = f"{100 * std / abs(value):.2g}%" if std < abs(value) else ""
    return [label, figure_within(value, std), figure(std, 2), relative, remark]


def _rows(name: str, found: Any, regions: Sequence[str]) -> Iterator[list[str]]:
    if np.ndim(found.value) == 0:
        yield _single_row(name, found)
    elif found.y is not None:
        for mark in landmarks(found):
            yield _row(f"{name}, {mark.label}", mark.value, mark.std, mark.remark)
    elif regions:
        for region, value, std in zip(regions, found.value, found.std, strict=True):
            yield _row(f"{name} in {region}", value, std)
    elif found.x is not None and np.ndim(found.value) == 1:
        yield from _rows_along(name, found)
    else:
        yield from _rows_by_part(name, found)


def _single_row(name: str, found: Any, role: str = "") -> list[str]:
    remarks = [role] if role else []
    if found.at_bound:
        remarks.append("on a bound")
    if found.interval:
        remarks.append(f"95% from {figure(found.interval[0])} to {figure(found.interval[1])}")
    return _row(name, found.value, found.std, "; ".join(remarks))


def _rows_along(name: str, found: Any) -> Iterator[list[str]]:
    """Of a function of x."""
    extremes = {}
    if np.ptp(found.value):
        extremes = {int(np.argmin(found.value)): "least", int(np.argmax(found.value)): "greatest"}
    evenly = range(0, len(found.x), len(found.x) // _STEPS_ALONG)
    for k in sorted({*evenly, *extremes}):
        yield _row(f"{name}({found.x[k]:.4g})", found.value[k], found.std[k], extremes.get(k, ""))


def _rows_by_part(name: str, found: Any) -> Iterator[list[str]]:
    """Of an unknown with a value for each rib or gore. A function on each is shown by its mean."""
    count = len(found.value)
    values = np.reshape(found.value, (count, -1)).mean(axis=1)
    stds = np.reshape(found.std, (count, -1)).mean(axis=1)
    if count <= _LISTED:
        for k in range(count):
            yield _row(f"{name}[{k}]", values[k], stds[k])
        return
    median = np.median(values)
    yield _row(f"{name}, median of {count}", float(median), float(np.median(stds)))
    furthest = np.argsort(-np.abs(values - median))[:_FURTHEST]
    for k in np.sort(furthest):
        yield _row(f"{name}[{k}]", values[k], stds[k], f"{values[k] / median - 1:+.1%} from the median")


def show_estimates(
    estimates: dict[str, Any], regions: Mapping[str, Sequence[str]], others: Mapping[str, dict[str, Any]] | None = None
) -> None:
    """Print a table of the `Estimate` of each unknown. `regions` names the entries of those that have one for each.

    `others` holds more single numbers, by what they are.
    """
    rows = [(row, found.unit) for name, found in estimates.items() for row in _rows(name, found, regions.get(name, ()))]
    for role, numbers in (others or {}).items():
        rows += [(_single_row(name, found, role), found.unit) for name, found in numbers.items()]
    _show_rows("unknown", rows)


def _show_rows(heading: str, rows: list[tuple[list[str], str | None]]) -> None:
    """Each comes with its unit. The table has a column for those if any is known."""
    lines = [[heading, "value", "std", "relative", ""], *(row for row, _ in rows)]
    units = [shown(unit) for _, unit in rows]
    if any(units):
        lines = [[*line[:3], unit, *line[3:]] for line, unit in zip(lines, ["unit", *units], strict=True)]
    table(lines[0], lines[1:])
    out.print()


def show_modes(frequencies: Estimate, ratios: Estimate) -> None:
    """A row for each. Either has an empty `std` if it is exact."""
    columns = {
        "mode": [str(k + 1) for k in range(len(frequencies.value))],
        "Hz": [figure(f, 7) for f in frequencies.value],
    }
    if len(frequencies.std):
        columns["std"] = [figure(std, 2) for std in frequencies.std]
    if np.nan_to_num(ratios.value).any():
        columns["damping ratio"] = [figure(ratio, 4) for ratio in ratios.value]
        if len(ratios.std):
            columns["its std"] = [figure(std, 2) for std in ratios.std]
    table(list(columns), zip(*columns.values(), strict=True), text_columns=0)


def _show_causes(result: Findings) -> None:
    blocks = {
        "the largest parts of each error bar:": [f"{name}: {text}" for name, text in causes.budgets(result)],
        "taken as exact, and what 1% more of each would do (a position: 1% of the length):": [
            f"{name}: {text}" for name, text in causes.sensitivities(result)
        ],
        "faults that would leave no trace:": list(causes.unseen(result)),
        "further suspects:": [
            f"{description} ({share}); {mend}" for description, share, _, mend in list(causes.suspects(result))[1:]
        ],
    }
    for heading, lines in blocks.items():
        if lines:
            out.print(printable("\n  ".join([heading, *lines])), end="\n\n")


def _show_modes(result: Findings) -> None:
    """After a fit, an undamped model's frequencies take one line. Otherwise each mode gets a row."""
    damped = np.nan_to_num(result.damping_ratios).any()
    if result._details.awaiting_modes is not None:
        out.print("a static fit leaves the frequencies out; fem-id modes --from gives them")
    if not len(result.frequencies):
        return
    if result.experiments and not damped:
        out.print("frequencies in Hz: " + ", ".join(figure(f, 5) for f in result.frequencies))
        if np.isfinite(result.frequencies_std).any():
            out.print("their std in Hz:   " + ", ".join(figure(std, 2) for std in result.frequencies_std))
        return
    show_modes(
        Estimate(result.frequencies, result.frequencies_std), Estimate(result.damping_ratios, result.damping_ratios_std)
    )


def show_prediction(predicted: Predicted) -> None:
    """Print the largest of each sensor's readings, the modes, and the warnings."""
    rows = []
    for readings in predicted.experiments:
        sizes = np.nan_to_num(np.abs(readings.value))
        for k, row in enumerate(sizes.argmax(axis=0)[:_LISTED]):
            value = sizes[row, k] if np.iscomplexobj(readings.value) else readings.value[row, k]
            where = f"the largest, at {kind_of(readings).axis_label} {readings.axis[row]:.5g}" if len(sizes) > 1 else ""
            cells = _row(f"{readings.name}: {readings.sensors[k]}", value, readings.std[row, k], where)
            rows.append((cells, readings.units[k]))
        if rms := readings.surface_rms:
            rows.append((_single_row(f"{readings.name}: surface RMS", rms), rms.unit))
    rows += [(_single_row(name, found, "derived"), found.unit) for name, found in predicted.derived.items()]
    if rows:
        _show_rows("predicted", rows)
    if len(predicted.frequencies.value):
        show_modes(predicted.frequencies, predicted.damping_ratios)
    warn(predicted.warnings)


def show(result: Findings) -> None:
    """Print what was found, and its warnings."""
    if result.experiments:
        regions = {name: part_names(result, name) for name in result.unknowns}
        show_estimates(result.unknowns, regions, {"derived": result.derived, "given": result.given})
    _show_causes(result)
    for name, text in prior_texts(result._details):
        out.print(printable(f"prior of {name}: {text}"))
    for experiment in result.experiments:
        residual = figure(100 * experiment.residual, 3)
        line = f"{experiment.name} ({experiment.kind}): residual {residual}% of the data, a {experiment.verdict} fit"
        if (rms := result._details.surface_rms.get(experiment.name)) is not None:
            std = figure(result._details.surface_rms_std[experiment.name], 2)
            line += f"; surface RMS under its first loads {rms:.4g} +- {std} {shown(result._details.length_unit)}"
        out.print(printable(line.rstrip()))
    if chains := result._details.chains:
        out.print(
            "{chains} chains of {draws} draws: R-hat at most {r_hat:.3f}, at least {effective_draws:.0f} effective "
            "draws, {divergences} divergences".format(**chains.summary)
        )
    _show_modes(result)
    warn(result.warnings)
