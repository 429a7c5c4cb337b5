import pytest
from kit import read_record

from fem_id import TimeExperiment


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def decay():
    """Read a file as a free decay with one sensor."""

    def read(path, column="a", sensor=None, **keys):
        sensors = [{"column": column, "at": 1.0, "quantity": "acceleration", **(sensor or {})}]
        keys = {"time": "t", "initial": "unknown", "sensors": sensors} | keys
        return read_record(TimeExperiment(file=path, **keys))

    return read
