"""A copy of a workbook with nothing but its cells and their number formats.

openpyxl warns of much that has no bearing on a value: conditional formats, validations, print areas, page headers and
missing default styles. The copy has none of those, so any warning that it still raises concerns the data.
"""

import io
import re
import zipfile
from pathlib import Path
from xml.etree import ElementTree

_STYLES, _WORKBOOK = "xl/styles.xml", "xl/workbook.xml"
_END_OF_CELLS = re.compile(rb"</(\w+:|)sheetData>|<(\w+:|)sheetData */>")
_DEFINED_NAMES = re.compile(rb"<(\w+:|)definedNames>.*</\1definedNames>", re.DOTALL)
_DEFAULT_STYLES = """<styleSheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">
<fonts><font/></fonts><fills><fill><patternFill/></fill></fills><borders><border/></borders>
<cellStyleXfs><xf/></cellStyleXfs><cellStyles><cellStyle name="Normal" xfId="0"/></cellStyles><cellXfs/>
</styleSheet>"""


def cells_only(path: Path) -> io.BytesIO:
    """The copy, in memory."""
    copy = io.BytesIO()
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(copy, "w") as target:
        for name in source.namelist():
            if name == "docProps/custom.xml":
                continue
            content = source.read(name)
            if name == _STYLES:
                content = _number_formats_only(content)
            elif name == _WORKBOOK:
                content = _DEFINED_NAMES.sub(b"", content)
            elif name.startswith("xl/worksheets/") and (end := _END_OF_CELLS.search(content)):
                content = content[: end.end()] + b"</%sworksheet>" % (end[1] or end[2] or b"")
            target.writestr(name, content)
    return copy


def _number_formats_only(content: bytes) -> bytes:
    source, styles = ElementTree.fromstring(content), ElementTree.fromstring(_DEFAULT_STYLES)
    cell_styles = styles[-1]
    for style in source.findall("{*}cellXfs/{*}xf") or [ElementTree.Element("xf")]:
        ElementTree.SubElement(cell_styles, "xf", numFmtId=style.get("numFmtId", "0"))
    styles.extend(source.findall("{*}numFmts"))
    return bytes(ElementTree.tostring(styles))
