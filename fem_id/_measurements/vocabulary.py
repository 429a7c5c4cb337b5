"""The words by which the rows around a table's data say what they are."""

import re


def _words(*alternatives: str) -> re.Pattern[str]:
    """A pattern that finds any of these as a whole word, in any letter case."""
    return re.compile(rf"(?<![^\W_])(?:{'|'.join(alternatives)})(?![^\W\d_])", re.IGNORECASE)


# The first cell of a row that holds the columns' names, or their units.
NAMES_LABEL = re.compile(
    r"(?:(?:channel|signal|trace|column|kanal)[ _]?)?(?:names?|labels?|titles?)\W*|(?:channel|signal|kanal)s?\W*", re.I
)
UNITS_LABEL = re.compile(r"\W*(?:[\w.]+[ _-]?)??(?:units?|einheit(?:en)?|unités?|unidad(?:es)?)\W*|eu\W*", re.I)
AXIS_NAME = re.compile(r"(?:t|f|(?:date ?)?time\w*|zeit\w*|temps|tiempo|freq\w*)(?![^\W_])", re.IGNORECASE)
COUNTER_NAME = re.compile(r"[ikn]|n[or]\.?|index|sample|point|sequence|record", re.IGNORECASE)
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
# How a logger reduced its samples, or how an input was coupled.
PROCESSING = _words(r"smp|sample|avg|mean|min|max|std|tot|rms|inst|raw|ac|dc|icp|iepe|on|off|true|false|float|double")
# What a logger writes in place of a reading.
FAULT = _words(r"err(?:or)?|over(?:flow|load|range)?|under(?:flow|range)?|ovf|ovl|ovr|invalid|bad|fail(?:ed)?|fault")
COUNTED = _words(r"\d+ (?:data )?(?:samples?|rows?|points?|records?|lines?|values?|scans?|readings?)")
_SYMBOL = re.compile(r"[nN]|[pP]\d\d")  # a count or a percentile
_WORD = re.compile(r"[^\W\d_]{3}|[^\W\x00-\u02ff]")  # three letters, or one of a script with shorter words


def is_label(cell: str) -> bool:
    """Whether a row that starts with this cell is a remark, and not data whose first number is damaged."""
    if cell.startswith("#") or FAULT.fullmatch(cell):
        return False
    if cell.endswith((":", "=")) or STATISTIC.search(cell) or SETTING.match(cell) or _SYMBOL.fullmatch(cell):
        return True
    # A cell that starts or ends with a number of its own, as "about 0.5" does, may be that number.
    return bool(_WORD.search(cell)) and not re.search(r"^[+-]?\.?\d|(?:\s[+-]?|\d[.,])\d+$", cell)


def is_summary(cell: str) -> bool:
    """Whether the cell names a statistic and nothing else, as "Grand total:" does."""
    rest, found = STATISTIC.subn("", cell)
    return bool(found and re.fullmatch(r"(?i)\W*(?:grand|values?)?\W*", rest))
