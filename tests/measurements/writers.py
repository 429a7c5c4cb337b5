"""Writers of synthetic files, from the formats' specifications."""

import datetime
import struct
import zipfile

import h5py
import numpy as np
import xlwt

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_GUID_TAIL = bytes.fromhex("000000001000800000aa00389b71")


def wav(samples, rate, bits, *, is_float=False, is_extensible=False):
    """The bytes of (samples, channels) between -1 and 1, after a chunk of tags."""
    if is_float:
        body = samples.astype(f"<f{bits // 8}").tobytes()
    else:
        counts = np.round(samples * 2 ** (bits - 1)).astype("<i4") + (128 if bits == 8 else 0)
        body = counts.reshape(-1, 1).view(np.uint8)[:, : bits // 8].tobytes()
    kind, frame = _FLOAT if is_float else _PCM, samples.shape[1] * bits // 8
    form = struct.pack(
        "<HHIIHH", _EXTENSIBLE if is_extensible else kind, samples.shape[1], rate, rate * frame, frame, bits
    )
    if is_extensible:
        form += struct.pack("<HHIH", 22, bits, 0, kind) + _GUID_TAIL

    def chunk(name, content):
        return name + struct.pack("<I", len(content)) + content + b"\0" * (len(content) % 2)

    return chunk(b"RIFF", b"WAVE" + chunk(b"fmt ", form) + chunk(b"bext", b"odd") + chunk(b"data", body))


def matlab_73(path, variables):
    """Dicts as structures, lists of dicts as arrays of them, and arrays of objects as cell arrays."""

    def referring(group, name, items):
        stored = [put(cells, f"{id(items)}-{len(cells)}", item).ref for item in items.ravel()]
        return group.create_dataset(name, data=np.reshape(stored, items.shape).T, dtype=h5py.ref_dtype)

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for key, field in value.items():
                put(item, key, field)
        elif isinstance(value, list):
            item, kind = group.create_group(name), "struct"
            for key in value[0]:
                fields = np.empty((1, len(value)), object)
                fields[0] = [each[key] for each in value]
                referring(item, key, fields)
        elif isinstance(value, str):
            item, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
        elif (value := np.atleast_2d(value)).dtype == object:
            item, kind = referring(group, name, value), "cell"
        else:
            pairs = value.view([("real", float), ("imag", float)]) if np.iscomplexobj(value) else value
            item, kind = group.create_dataset(name, data=pairs.T, compression="gzip"), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        cells = file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def xls(path, sheets):
    """From the rows of each sheet, by its title."""
    book, as_date = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm:ss.000")
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                if isinstance(value, datetime.datetime):  # xlwt would drop the fraction of a second
                    sheet.write(r, c, (value - datetime.datetime(1899, 12, 30)) / datetime.timedelta(1), as_date)
                elif value is not None:
                    sheet.write(r, c, value)
    book.save(path)


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path
