"""Synthetic universal files, written by the Fortran formats of the specification of data sets 55, 58, 58b and 164."""

import numpy as np

FOOT, INCH, POUND = 0.3048, 0.0254, 4.4482216152605  # by definition


def data_set(kind, *records):
    return "\n".join(["    -1", f"{kind:6}", *records, "    -1", ""]).encode()


def units(length, force, code=9):
    """Set 164, for units of `length` metres and `force` newtons."""
    factors = "".join(f"{factor:25.17E}" for factor in (1 / length, 1 / force, 1)).replace("E", "D")
    return data_set(164, f"{code:10}{'units':20}{2:10}", factors, f"{0:25.17E}")


def axis(data_type, length=0, force=0, label="NONE"):
    return f"{data_type:10}{length:5}{force:5}{0:5} {'NONE':20} {label:20}"


def lines(numbers, formats):
    rows = [numbers[k : k + len(formats)] for k in range(0, len(numbers), len(formats))]
    return ["".join(map(format, row, formats)) for row in rows]


def function(
    values,
    ordinate=(12,),
    denominator=None,
    *,
    name="a",
    abscissa=None,
    kind=None,
    way=3,
    reference=3,
    step=0.01,
    at=None,
    double=True,
    binary=None,
    single="13.5E",
):
    """Set 58: an FRF if the values are complex, and uneven if they are `at` points. `binary` is a byte order."""
    is_complex = np.iscomplexobj(values)
    kind = kind if kind is not None else (4 if is_complex else 1)
    number_type = {(False, False): 2, (False, True): 4, (True, False): 5, (True, True): 6}[is_complex, double]
    header = [
        name,
        *4 * ["NONE"],
        f"{kind:5}{0:10}{0:5}{0:10} {'NONE':10}{2:10}{way:4} {'NONE':10}{1:10}{reference:4}",
        f"{number_type:10}{len(values):10}{int(at is None):10}{0:13.5E}{step if at is None else 0:13.5E}{0:13.5E}",
        axis(*(abscissa or (18 if is_complex else 17,))),
        axis(*ordinate),
        axis(*(denominator or (13 if is_complex else 0,))),
        axis(0),
    ]
    parts = [(part, double) for part in ([values.real, values.imag] if is_complex else [values])]
    if at is not None:
        parts.insert(0, (at, False))
    if binary:
        layout = [(str(k), binary + ("f8" if wide else "f4")) for k, (_, wide) in enumerate(parts)]
        stored = np.rec.fromarrays([part for part, _ in parts], dtype=layout).tobytes()
        title = f"    58b{'<>'.index(binary) + 1:6}{2:6}{11:12}{len(stored):12}{0:6}{0:6}{0:12}{0:12}"
        return "\n".join(["    -1", title, *header, ""]).encode() + stored + b"    -1\n"
    formats = ["20.12E" if wide else single for _, wide in parts]
    formats *= 80 // sum(20 if wide else 13 for _, wide in parts)
    return data_set(58, *header, *lines(np.column_stack([part for part, _ in parts]).ravel(), formats))


def mode(parameters, shape, *, analysis=2, number=1, characteristic=None, data_type=8):
    """Set 55, with the reals of its record 8, and the values of each node."""
    first = np.array(next(iter(shape.values())))
    is_complex = np.iscomplexobj(first)
    definition = (
        1,
        analysis,
        characteristic or {3: 2, 6: 3}[len(first)],
        data_type,
        5 if is_complex else 2,
        len(first),
    )
    records = [*5 * ["NONE"], *lines(definition, 6 * ["10"]), *lines((2, len(parameters), 1, number), 8 * ["10"])]
    records += lines(parameters, 6 * ["13.5E"])
    for node, values in shape.items():
        records += [f"{node:10}", *lines(np.array(values, complex if is_complex else float).view(float), 6 * ["13.5E"])]
    return data_set(55, *records)
