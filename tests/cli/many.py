"""Synthetic files from closed forms, for the tests of many files."""

import csv
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

from fem_id._cli.main import app

CANTILEVER_ROOTS = np.array([1.87510407, 4.69409113, 7.85475744])  # of cos cosh = -1
BAR = {"length": 0.6, "EI": 65.0, "rhoA": 7850 * 0.03 * 0.005, "zeta": 0.02}


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), obj={})


def summary(folder="out"):
    """The rows of summary.csv by name, with any unit taken from the headings."""
    with Path(folder, "summary.csv").open(newline="") as file:
        return {row["name"]: {key.split(" [")[0]: cell for key, cell in row.items()} for row in csv.DictReader(file)}


def write_columns(path, columns):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    table = np.column_stack(list(columns.values()))
    np.savetxt(path, table, fmt="%.9g", delimiter=",", header=",".join(columns), comments="")


def accelerance(s, struck_at, read_at):
    """Of the pinned BAR at the Laplace variable s, as a sum over its first sine modes."""
    k = np.pi * np.arange(1, 9)[:, None] / BAR["length"]
    omega = k**2 * np.sqrt(BAR["EI"] / BAR["rhoA"])
    shapes = 2 / (BAR["rhoA"] * BAR["length"]) * np.sin(k * struck_at) * np.sin(k * read_at)
    return np.sum(shapes * s**2 / (s**2 + 2 * BAR["zeta"] * omega * s + omega**2), axis=0)


def blow(struck_at, seed=0, **read_at):
    """The columns of a short record of the BAR under a smooth pulse. It rings down within the padded transform."""
    rate, kept = 2000, 400
    t = np.arange(2**14) / rate
    force = 20 * np.exp(-(((t - 0.01) / 1.5e-3) ** 2))
    s = 2j * np.pi * np.fft.rfftfreq(len(t), 1 / rate)
    columns = {"time [s]": t[:kept], "hammer [N]": force[:kept]}
    random = np.random.default_rng(seed)
    for name, at in read_at.items():
        response = np.fft.irfft(np.fft.rfft(force) * accelerance(s, struck_at, at))[:kept]
        columns[f"{name} [m/s^2]"] = response + random.normal(0, 0.05, kept)
    return columns
