"""A synthetic record, written through every format, unit and clock, comes back the same in SI.

The factors are the definitions of the units, and the files are written here without any of the reader's code.
"""

import datetime
import zlib
from dataclasses import dataclass, field
from fractions import Fraction

import h5py
import numpy as np
import openpyxl
import pyarrow.parquet
import pytest
import scipy.io
import universal
import writers
from kit import read_record
from universal import FOOT, INCH, POUND

from fem_id import TimeExperiment

GRAVITY, DEGREE = 9.80665, np.pi / 180
UNITS = {
    "displacement": {"m": 1, "mm": 1e-3, "um": 1e-6, "in": INCH, "mil": INCH / 1000, "ft": FOOT},
    "velocity": {"m/s": 1, "mm/s": 1e-3, "in/s": INCH, "ips": INCH},
    "acceleration": {"m/s^2": 1, "m/s²": 1, "mm/s2": 1e-3, "g": GRAVITY, "mg": GRAVITY / 1000, "ft/s^2": FOOT},
    "rotation": {"rad": 1, "mrad": 1e-3, "deg": DEGREE},
    "angular_velocity": {"rad/s": 1, "deg/s": DEGREE, "°/s": DEGREE, "rpm": np.pi / 30},
    "angular_acceleration": {"rad/s^2": 1, "deg/s^2": DEGREE},
    "strain": {"m/m": 1, "microstrain": 1e-6, "um/m": 1e-6, "%": 1e-2},
    "force": {"N": 1, "kN": 1e3, "lbf": POUND, "kgf": GRAVITY},
    "moment": {"N*m": 1, "Nmm": 1e-3, "in-lbf": INCH * POUND},
}
LOADS = ("force", "moment")
TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
# The records run through midnight.
START = datetime.datetime(2024, 2, 29, 23, 59, 59, 990000)
START_SINCE_1970 = Fraction(1709251199990, 1000)


@dataclass
class Signal:
    name: str
    quantity: str
    unit: str
    si: np.ndarray

    @property
    def values(self):
        return self.si / UNITS[self.quantity][self.unit]


@dataclass
class Recording:
    """A load and a response, and the keys of their experiment, which a clock and a writer add to."""

    rate: int
    load: Signal
    response: Signal
    units_in_file: bool
    keys: dict = field(default_factory=dict)
    settings: dict = field(default_factory=dict)  # single numbers for the file to state
    by_index: int | None = None  # the index of the load, where the format has no names

    @property
    def signals(self):
        return self.load, self.response

    @property
    def times(self):
        return [Fraction(k, self.rate) for k in range(len(self.load.si))]

    def label(self, name, unit):
        return f"{name} [{unit}]" if self.units_in_file else name

    def columns(self, clock):
        return CLOCKS[clock](self) | {self.label(s.name, s.unit): s.values for s in self.signals}

    def experiment(self):
        load, sensor = (
            {
                "column": s.name if self.by_index is None else self.by_index + k,
                "unit": None if self.units_in_file else s.unit,
            }
            for k, s in enumerate(self.signals)
        )
        sensor |= {"at": 1, "quantity": self.response.quantity}
        if self.response.quantity == "strain":
            sensor["fibre"] = 0.01
        return TimeExperiment(loads=[{"at": 1, self.load.quantity: load}], sensors=[sensor], **self.keys)


def random_recording(random, rates):
    count = random.integers(40, 90)

    def signal(name, quantities):
        quantity = str(random.choice(quantities))
        si = random.normal(size=count) * 10.0 ** random.integers(-6, 4)
        return Signal(name, quantity, str(random.choice(list(UNITS[quantity]))), si)

    responses = [quantity for quantity in UNITS if quantity not in LOADS]
    return Recording(int(random.choice(rates)), signal("drive", LOADS), signal("tip", responses), random.random() < 0.5)


# A clock returns the columns that it needs.


def counted(unit, origin=0):
    def clock(recording):
        recording.keys |= {"time": "time"} if recording.units_in_file else {"time": "time", "time_unit": unit}
        ticks = [(origin + time) * TICKS_A_SECOND[unit] for time in recording.times]
        are_whole = all(tick.denominator == 1 for tick in ticks)
        return {recording.label("time", unit): np.array(ticks, dtype=np.int64 if are_whole else float)}

    return clock


def stamped(spell):
    def clock(recording):
        recording.keys["time"] = "time"
        return {"time": np.array([spell(START + datetime.timedelta(seconds=float(time))) for time in recording.times])}

    return clock


def rate_in_case(recording):
    recording.keys["rate"] = recording.rate
    return {}


def rate_in_file(recording):
    recording.settings["fs"] = recording.rate
    return {}


def step_in_file(recording):
    recording.settings["dt"] = 1 / recording.rate
    return {}


STATED_CLOCKS = {"stated rate": rate_in_file, "stated step": step_in_file}
NUMERIC_CLOCKS = {
    **{unit: counted(unit) for unit in TICKS_A_SECOND},
    **{f"{unit} since 1970": counted(unit, START_SINCE_1970) for unit in TICKS_A_SECOND},
    "rate": rate_in_case,
}
TEXT_STAMPS = {
    "ISO stamps": stamped(lambda moment: moment.strftime("%Y-%m-%dT%H:%M:%S.%fZ")),
    "German stamps": stamped(lambda moment: moment.strftime("%d.%m.%Y %H:%M:%S.%f")),
    "clock stamps": stamped(lambda moment: moment.strftime("%H:%M:%S.%f")),
}
CLOCKS = (
    NUMERIC_CLOCKS
    | STATED_CLOCKS
    | TEXT_STAMPS
    | {"datetime": stamped(lambda moment: moment), "datetime64": stamped(np.datetime64), "own": lambda _: {}}
)


# A writer saves a recording at `path`.


def text(path, recording, clock, random):
    separator, decimal = random.choice([",.", ";.", ";,", "\t.", "\t,", " .", "|."])
    columns = recording.columns(clock)

    def cell(value):
        return value if isinstance(value, str) else repr(value).replace(".", decimal)

    rows = [
        list(columns),
        *(map(cell, row) for row in zip(*(values.tolist() for values in columns.values()), strict=True)),
    ]
    settings = [f"# {name} = {cell(value)}" for name, value in recording.settings.items()]
    lines = [str(random.choice(["# synthetic", "Bench test"])), *settings, *(separator.join(row) for row in rows), ""]
    ending, encoding = random.choice(["\n", "\r\n"]), random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    path.write_bytes(ending.join(lines).encode(encoding))


def xlsx(path, recording, clock, random):
    columns, book = recording.columns(clock), openpyxl.Workbook()
    for name, value in recording.settings.items():
        book.active.append([f"# {name} = {value}"] if random.random() < 0.5 else [name, value])
    for row in [list(columns), *zip(*(values.tolist() for values in columns.values()), strict=True)]:
        book.active.append(row)
    book.save(path)


def xls(path, recording, clock, _):
    columns = recording.columns(clock)
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    writers.xls(path, {"data": [*recording.settings.items(), columns, *rows]})


def hdf5(path, recording, clock, random):
    columns = recording.columns(clock)
    with h5py.File(path, "w") as file:
        file.attrs.update(recording.settings)
        group = file.require_group(str(random.choice(["/", "rig/run 1"])))
        for label, values in columns.items():
            name, _, unit = label.removesuffix("]").partition(" [")
            group.create_dataset(name, data=values).attrs["units"] = unit


def parquet(path, recording, clock, _):
    table = pyarrow.table(recording.columns(clock))
    settings = {name: str(value) for name, value in recording.settings.items()}
    pyarrow.parquet.write_table(table.replace_schema_metadata(settings), path)


def mat(path, recording, clock, random):
    recording.units_in_file = False  # a MATLAB name cannot hold one
    scipy.io.savemat(
        path,
        recording.columns(clock) | recording.settings,
        do_compression=random.random() < 0.5,
        oned_as=random.choice(["row", "column"]),
    )


def npy(path, recording, clock, random):
    recording.units_in_file = False
    table = np.array(list(recording.columns(clock).values()))
    recording.by_index = len(table) - len(recording.signals)
    if "time" in recording.keys:
        recording.keys["time"] = 0
    np.save(path, table if random.random() < 0.5 else table.T)


def npz(path, recording, clock, _):
    np.savez(path, **recording.columns(clock), **recording.settings)


def python(_, recording, clock, random):
    del recording.keys["file"]
    as_lists = clock != "datetime64" and random.random() < 0.5
    recording.keys["data"] = {name: v.tolist() if as_lists else v for name, v in recording.columns(clock).items()}
    recording.keys["data"] |= recording.settings


def tdms(path, recording, clock, _):
    nptdms = pytest.importorskip("nptdms")
    channels = [nptdms.ChannelObject("run", name, values) for name, values in CLOCKS[clock](recording).items()]
    for signal in recording.signals:
        properties = {"unit_string": signal.unit} if recording.units_in_file else {}
        if clock == "own":
            properties |= {"wf_increment": 1 / recording.rate, "wf_start_offset": 0.0}
        channels.append(nptdms.ChannelObject("run", signal.name, signal.values, properties))
    with nptdms.TdmsWriter(str(path)) as writer:
        writer.write_segment(channels)


def lvm(path, recording, _, random):
    decimal, has_x = random.choice([".", ","]), random.random() < 0.5

    def number(value):
        return f"{float(value):.16E}".replace(".", decimal)

    def both(key, value):
        return f"{key}\t{value}\t{value}\t"

    lines = ["LabVIEW Measurement\t", "Writer_Version\t2", "Separator\tTab", f"Decimal_Separator\t{decimal}"]
    lines += [f"X_Columns\t{'One' if has_x else 'No'}", "***End_of_Header***\t", "", "Channels\t2\t\t"]
    lines += [both("Samples", len(recording.times)), both("Date", "2024/02/29"), both("Time", f"10:00:00{decimal}5")]
    if recording.units_in_file:
        lines.append(f"Y_Unit_Label\t{recording.load.unit}\t{recording.response.unit}\t")
    lines += [both("X_Dimension", "Time"), both("X0", number(0)), both("Delta_X", number(1 / recording.rate))]
    lines += ["***End_of_Header***\t\t\t", "X_Value\tdrive\ttip\tComment"]
    for time, *values in zip(recording.times, recording.load.values, recording.response.values, strict=True):
        lines.append("\t".join([number(time) if has_x else "", *map(number, values)]))
    path.write_bytes("\r\n".join([*lines, ""]).encode("cp1252"))


# For each quantity: its specific data type, a direction, and its exponents of length and force.
UFF_TYPES = {
    "displacement": (8, 3, 1, 0),
    "velocity": (11, 3, 1, 0),
    "acceleration": (12, 3, 1, 0),
    "rotation": (8, 5, 0, 0),
    "angular_velocity": (11, 5, 0, 0),
    "angular_acceleration": (12, 5, 0, 0),
    "strain": (3, 1, 0, 0),
    "force": (13, 3, 0, 1),
    "moment": (13, 5, 1, 1),
}


def uff(path, recording, _, random, binary=None):
    """With units in labels, in a set 164, or in the case."""
    in_system = recording.units_in_file and random.random() < 0.5
    length, force = random.choice([(FOOT, POUND), (INCH, POUND), (1e-3, 1e-3), (1e-3, 1), (1, GRAVITY)])
    unit = random.choice(["s", "ms"])
    content = universal.units(length, force) if in_system else b""
    for signal in recording.signals:
        data_type, way, of_length, of_force = UFF_TYPES[signal.quantity]
        values, ordinate = signal.values, (data_type, 0, 0, signal.unit if recording.units_in_file else "NONE")
        if in_system:
            values = signal.si / (length**of_length * force**of_force)
            ordinate = (data_type,) if random.random() < 0.5 else (1, of_length, of_force)
        step, abscissa = TICKS_A_SECOND[unit] / recording.rate, (17, 0, 0, unit)
        content += universal.function(
            values, ordinate, name=signal.name, way=way, step=step, abscissa=abscissa, binary=binary
        )
    path.write_bytes(content)


def uff_binary(path, recording, clock, random):
    uff(path, recording, clock, random, str(random.choice(["<", ">"])))


# Each writer, with its file's suffix and the clocks that its format can hold.
FORMATS = {
    text: ("csv", [*NUMERIC_CLOCKS, *STATED_CLOCKS, *TEXT_STAMPS]),
    xlsx: ("xlsx", [*NUMERIC_CLOCKS, *STATED_CLOCKS, *TEXT_STAMPS, "datetime"]),
    xls: ("xls", ["ms", "ms since 1970", *STATED_CLOCKS, "clock stamps", "datetime"]),
    hdf5: ("h5", [*NUMERIC_CLOCKS, *STATED_CLOCKS]),
    parquet: ("parquet", [*NUMERIC_CLOCKS, *STATED_CLOCKS, "ISO stamps", "datetime64"]),
    mat: ("mat", [*NUMERIC_CLOCKS, *STATED_CLOCKS]),
    npy: ("npy", NUMERIC_CLOCKS),
    npz: ("npz", [*NUMERIC_CLOCKS, *STATED_CLOCKS, "datetime64"]),
    python: ("", [*NUMERIC_CLOCKS, *STATED_CLOCKS, "datetime64"]),
    tdms: ("tdms", [*NUMERIC_CLOCKS, "datetime64", "own"]),
    lvm: ("lvm", ["own"]),
    uff: ("uff", ["own"]),
    uff_binary: ("uff", ["own"]),
}
EXAMPLES_A_FORMAT = 150
RATES = [50, 200, 1000, 1024, 2560, 4000, 25600, 65536]
RATES_IN_MILLISECONDS = [50, 200, 1000]  # Excel's dates keep no finer time


def time_tolerance(write, clock, duration):
    """In s: what the file's own rounding allows."""
    if "1970" in clock or clock in (*TEXT_STAMPS, "datetime64"):
        return 1e-6  # stamps have microseconds, and a double holds a date to a quarter of one
    if write in (uff, uff_binary):
        return 5e-6 * duration  # the step has six digits
    return 1e-12 * duration


@pytest.mark.parametrize(
    ("write", "clock"), [(write, clock) for write, (_, clocks) in FORMATS.items() for clock in clocks]
)
def test_a_record_comes_back_the_same(tmp_path, write, clock):
    suffix, clocks = FORMATS[write]
    for example in range(EXAMPLES_A_FORMAT // len(clocks)):
        random = np.random.default_rng([zlib.crc32(f"{write.__name__} {clock}".encode()), example])
        recording = random_recording(random, RATES_IN_MILLISECONDS if clock == "datetime" else RATES)
        path = recording.keys["file"] = tmp_path / f"record.{suffix}"
        write(path, recording, clock, random)
        record = read_record(recording.experiment())
        times = np.array(recording.times, dtype=float)
        np.testing.assert_allclose(record.axis, times, rtol=0, atol=time_tolerance(write, clock, times[-1]))
        np.testing.assert_allclose(record.readings[:, 0], recording.response.si, rtol=1e-10)
        np.testing.assert_allclose(*record.signals.values(), recording.load.si, rtol=1e-10)
