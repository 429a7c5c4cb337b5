"""The line that shows long work. The tests wait for it, and assert nothing about time."""

import io
import sys
import time

import pytest

from fem_id._cli import progress_line as module

ERASE = "\r\x1b[K"


@pytest.fixture
def line(monkeypatch):
    for name in ("_QUIET", "_REDRAW", "_BETWEEN_NEWS", "_LONGEST_SILENCE"):
        monkeypatch.setattr(module, name, 0.005)
    return module.ProgressLine()


def shown_by(line, monkeypatch, *, in_terminal):
    """Of work that reports nothing, and then prints a result."""
    stream = io.StringIO()
    monkeypatch.setattr(sys, "stderr", stream)
    with line.ticking(in_terminal=in_terminal):
        line.say("solving")
        deadline = time.monotonic() + 60
        while stream.getvalue().count("solving") < 3 and time.monotonic() < deadline:
            time.sleep(0.005)
        with line.aside():
            stream.write("the result\n")
    return stream.getvalue()


def test_a_terminal_gets_one_line_that_leaves_no_trace(line, monkeypatch):
    text = shown_by(line, monkeypatch, in_terminal=True)
    assert text.count("s] solving") >= 3
    assert [row.rpartition(ERASE)[2] for row in text.split("\n")] == ["the result", ""]


def test_a_log_gets_plain_lines(line, monkeypatch):
    text = shown_by(line, monkeypatch, in_terminal=False)
    assert text.count("s] solving\n") >= 3
    assert "\x1b" not in text
