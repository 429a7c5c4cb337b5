"""Prints a study's table in Markdown. Under mpiexec the draws are dealt out, and the figures are the same."""

import argparse

from benchmarks.studies import ambient, bands, coverage, starts, suspects, tolerances
from fem_id._base.ranks import team

STUDIES = {
    "ambient": (ambient.table, 200),
    "bands": (bands.table, 40),
    "coverage": (coverage.table, 400),
    "starts": (starts.table, 20),
    "suspects": (suspects.table, 200),
    "tolerances": (tolerances.table, 200),
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("study", choices=STUDIES)
parser.add_argument("--draws", type=int)
arguments = parser.parse_args()
table, draws = STUDIES[arguments.study]
for row in table(arguments.draws or draws):
    if team().rank == 0:
        print(f"| {' | '.join(row)} |" if row else "", flush=True)
