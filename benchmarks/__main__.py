"""Measure fem_id beside its peers, and print a Markdown table. The exit status is 1 if a row crashed or was
inaccurate; a missed target is only shown."""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks import table
from benchmarks.jobs import ROOT, Failed
from benchmarks.rows import antenna, diagnosis, fields, growth, process, ranks, records, rivals
from benchmarks.rows.bench import Bench
from benchmarks.timing import CPU_TIME

type Row = Callable[[Bench], Iterator[table.Line]]

_WITH_PEERS: list[Row] = [rivals.rosen, rivals.timoshenko, rivals.function, rivals.adjoint, fields.rival]
_ALONE: list[Row] = [
    growth.gradient,
    process.process,
    records.records,
    diagnosis.diagnosis,
    growth.record,
    antenna.cyclic,
    antenna.ribs,
    fields.field,
    fields.large,
    ranks.ranks,
    fields.shared,
    growth.growth,
]
_ROWS = {row.__name__: row for row in (*_WITH_PEERS, *_ALONE)}
_PAGE = ROOT / "docs" / "performance.md"


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(_ROWS)}; by default all")
    parser.add_argument("--no-peers", action="store_true", help="leave out the rows that need a peer installed")
    parser.add_argument("--quick", action="store_true", help="small sizes, to check that the rows run")
    parser.add_argument("--cases", type=Path, metavar="DIR", help="another folder of cases for the process row")
    parser.add_argument("--acceptance", type=Path, metavar="DIR", help="the acceptance cases, for the records row")
    parser.add_argument("--cpu-time", action="store_true", help="time by the CPU, for a busy machine")
    parser.add_argument("--write", action="store_true", help="rewrite the table in docs/performance.md")
    options = parser.parse_args()
    if unknown := [name for name in options.rows if name not in _ROWS]:
        parser.error(f"there is no row '{unknown[0]}'; choose from {', '.join(_ROWS)}")
    if options.write and (options.rows or options.no_peers or options.quick or options.cpu_time):
        parser.error("--write replaces the whole table, so it needs all rows, at full size, by the wall clock")
    for folder in (options.cases, options.acceptance):
        if folder and not folder.is_dir():
            parser.error(f"{folder} is not a folder")
    return options


def _how(options: argparse.Namespace) -> str:
    """The command without its paths, which mean nothing on another machine."""
    flags = {"--no-peers": options.no_peers, "--quick": options.quick, "--cpu-time": options.cpu_time}
    words = [*options.rows, *(flag for flag, on in flags.items() if on)]
    if options.cases:
        words.append("--cases DIR")
    if options.acceptance:
        words.append("--acceptance DIR")
    return f"Measured by `{' '.join(['python -m benchmarks', *words])}` on:"


def main() -> int:
    options = _options()
    if options.cpu_time:
        os.environ[CPU_TIME] = "1"
    names = [n for n in dict.fromkeys(options.rows or _ROWS) if not (options.no_peers and _ROWS[n] in _WITH_PEERS)]
    lines, failed = [], False
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch), options.quick, acceptance=options.acceptance and options.acceptance.resolve())
        if options.cases:
            bench = replace(bench, cases=(options.cases.resolve(),))
        for name in names:
            began = time.perf_counter()
            try:
                for line in _ROWS[name](bench):
                    lines.append(line)
                    print(f"{line.work}: {line.measured}", file=sys.stderr)
            except Failed as error:
                failed = True
                lines.append(table.Line(f"`{name}`", "", "failed", False, ""))
                print(f"{name} failed: {error}", file=sys.stderr)
            print(f"  ({name} took {time.perf_counter() - began:.0f} s)", file=sys.stderr)
    text = table.markdown(lines, _how(options))
    print(text)
    if options.write and failed:
        print("A row failed, so the page is left as it was.", file=sys.stderr)
    elif options.write:
        table.rewrite(_PAGE, text)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
