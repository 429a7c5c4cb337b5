"""The words by which columns, and the rows around a table's data, say what they are."""

import re


def _words(*alternatives: str) -> re.Pattern[str]:
    """A pattern that finds any of these as a whole word, in any letter case."""
    return re.compile(rf"(?<![^\W_])(?:{'|'.join(alternatives)})(?![^\W\d_])", re.IGNORECASE)


_TIME = r"time|zeit|temps|tiempo"
_FREQUENCY = r"freq(?:uency|uencies|uenz|s)?"
# A column's whole name, in lower case and without spaces.
TIME_NAME = re.compile(
    rf"ts?|{_TIME}|elapsed|(?:x|date|elapsed|rel|relative|up)time|x?time(?:stamps?|domain|s|vector|axis)"
)
FREQUENCY_NAME = re.compile(rf"fn?|(?:natural|eigen)?{_FREQUENCY}|freqdomain|hertz|hz")
# These may stand in the name of a signal too, as in Time_chan_1, so they mark only a column that rises.
TIME_WORD = re.compile(rf"{_TIME}|timestamp|elapsed|epoch|unix|uptime|ticks?|clock")
# The start of a cell that shows its row to be the names.
AXIS_NAME = re.compile(rf"[;']?(?:t|f|(?:date\W?)?(?:{_TIME})\w*|{_FREQUENCY}\w*)(?![^\W_])", re.IGNORECASE)
COUNTER_WORD = re.compile(
    r"samples?|index|idx|[ikn]|n[or]\.?|num|number|count|counter|cnt|seq|sequence|row|line|record|scan|frame|packet"
    r"|id|points?|step|unnamed",
    re.IGNORECASE,
)

# The first cell of a row that holds the columns' names, or their units.
NAMES_LABEL = re.compile(
    r"(?:(?:channel|signal|trace|column|kanal)[ _]?)?(?:names?|labels?|titles?)\W*|(?:channel|signal|kanal)s?\W*", re.I
)
UNITS_LABEL = re.compile(r"\W*(?:[\w.]+[ _-]?)??(?:units?|einheit(?:en)?|unités?|unidad(?:es)?)\W*|eu\W*", re.I)
SETTING = _words(
    r"range|gain|offset|scale|sensitivity|serial|s/?n|filter|coupling|probe|calibration|resolution|rate|interval",
    r"increment|samples|points|length|size|date|operator|model|type|sensor|comment|version|dt|fs|t0",
    r"[hvxy](?:resolution|offset|scale|inc|zero|org)|blocksize|samplerate|(?:mess)?bereich|datum",
)
STATISTIC = _words(
    r"(?:sub)?totals?|sum|summary|means?|averages?|avg|median|min(?:imum|ima)?|max(?:imum|ima)?|rms|count",
    r"st(?:d|andard)?[ ._]*dev(?:iation)?|std|sd|var(?:iance)?|peak|p(?:k-?pk|-?p)|stat(?:istic)?s",
    r"summe|mittel(?:wert)?|moyenne|σ",
)
# Statistics that name a step of loading just as well.
EXTREME = re.compile(r"peak|minimum|maximum", re.IGNORECASE)
# How a logger reduced its samples, or how an input was coupled.
PROCESSING = _words(r"smp|sample|avg|mean|min|max|std|tot|rms|inst|raw|ac|dc|icp|iepe|on|off|true|false|float|double")
# What a logger writes in place of a reading.
FAULT = _words(r"err(?:or)?|over(?:flow|load|range)?|under(?:flow|range)?|ovf|ovl|ovr|invalid|bad|fail(?:ed)?|fault")
COUNTED = _words(r"\d+ (?:data )?(?:samples?|rows?|points?|records?|lines?|values?|scans?|readings?)")
_SYMBOL = re.compile(r"[nN]|[pP]\d\d")  # a count or a percentile
_WORD = re.compile(r"[^\W\d_]{3}|[^\W\x00-\u02ff]")  # three letters, or one of a script with shorter words


def is_key(cell: str) -> bool:
    """Whether the cell names a setting or a statistic."""
    return bool(cell.endswith((":", "=")) or STATISTIC.search(cell) or SETTING.match(cell) or _SYMBOL.fullmatch(cell))


def is_label(cell: str) -> bool:
    """Whether a row that starts with this cell is a remark, and not data whose first number is damaged."""
    if cell.startswith("#") or FAULT.fullmatch(cell):
        return False
    if is_key(cell):
        return True
    # A cell that starts or ends with a number of its own, as "about 0.5" does, may be that number.
    return bool(_WORD.search(cell)) and not re.search(r"^[+-]?\.?\d|(?:\s[+-]?|\d[.,])\d+$", cell)


def is_summary(cell: str) -> bool:
    """Whether the cell names a statistic and nothing else, as "Grand total:" does."""
    rest, found = STATISTIC.subn("", cell)
    return bool(found and re.fullmatch(r"(?i)\W*(?:grand|values?)?\W*", rest))
