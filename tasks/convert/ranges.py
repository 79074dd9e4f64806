"""A sheet's ranges, once it has new columns: filters and print areas grow, and rules keep off."""

import re
from collections.abc import Iterator

from tasks.convert.references import area_of, columns_of, overlap, rows_of, spans, stretched
from tasks.intake.readers import xlsx

# Excel sorts by a sheet's <autoFilter>, and LibreOffice by this name of the workbook's.
_FILTER_NAME = b"_xlnm._FilterDatabase"
_PRINT_NAME = b"_xlnm.Print_Area"
_FILTER = xlsx.valued("autoFilter", "ref")
_SORTED = xlsx.valued("(?:autoFilter|sortState)", "ref")
_DIMENSION = xlsx.valued("dimension", "ref")
_RULE = xlsx.element("(?:conditionalFormatting|dataValidation)")
# A rule has its cells in an attribute or, since Excel 2010, in an element.
_RULE_CELLS = re.compile(rb"""(?P<opening>\ssqref\s*=\s*["']|<\w+:sqref>)(?P<value>[^"'<]*)""")
_RULE_COUNT = re.compile(rb"""(<(?:\w+:)?dataValidations\b[^>]*?)\scount\s*=\s*["']\d+["']""")
_RULE_LISTS = "dataValidations", "conditionalFormattings", "ext", "extLst"


def filters(xml: bytes, workbook: bytes, title: str) -> list[bytes]:
    on_sheet = [found["value"] for found in _FILTER.finditer(xml)]
    return on_sheet + [name["body"] for name in _names(workbook, _FILTER_NAME, title)]


def _names(workbook: bytes, wanted: bytes, title: str) -> Iterator[re.Match[bytes]]:
    for name in xlsx.element("definedName").finditer(workbook):
        if xlsx.attribute(name, b"name") == wanted and any(spans(name["body"] or b"", title)):
            yield name


def _with_body(workbook: bytes, name: re.Match[bytes], body: bytes) -> bytes:
    return workbook[: name.start("body")] + body + workbook[name.end("body") :]


def _grown(area: bytes, read: range, new: range) -> bytes:
    """Widen a range that covers the scores and reaches the new columns, so never over a table."""
    columns = columns_of(area)
    if overlap(columns, read) and columns.stop >= new.start:
        return stretched(area, new.stop)
    return area


def widen_sheet(xml: bytes, read: range, new: range) -> bytes:
    """The sheet's filter and its stated size take in the `new` columns."""
    xml = _SORTED.sub(lambda found: found["opening"] + _grown(found["value"], read, new), xml)
    return _DIMENSION.sub(lambda found: found["opening"] + stretched(found["value"], new.stop), xml)


def widen_filter_name(workbook: bytes, title: str, read: range, new: range) -> bytes:
    for name in _names(workbook, _FILTER_NAME, title):
        return _with_body(workbook, name, _grown(name["body"], read, new))
    return workbook


def widen_print_area(
    workbook: bytes, title: str, filled: int, new: range
) -> tuple[bytes, list[str]]:
    """Widen the print area, or warn if it leaves out `filled` columns, as it does on purpose."""
    for name in _names(workbook, _PRINT_NAME, title):
        last = max(span.stop for span in spans(name["body"], title))
        if last < filled:
            return workbook, [f'The print area of "{title}" leaves out columns, the new ones too.']
        areas = [
            stretched(area, new.stop) if columns_of(area).stop == last else area
            for area in name["body"].split(b",")
        ]
        return _with_body(workbook, name, b",".join(areas)), []
    return workbook, []


def without_rules(xml: bytes, new: range) -> bytes:
    """Take the `new` columns out of every conditional format and validation."""
    data_end = xml.rindex(b"sheetData")
    before = xml[data_end:]
    after = _RULE.sub(lambda rule: _rule_without(rule[0], new), before)
    if len(_RULE.findall(after)) < len(_RULE.findall(before)):
        after = _RULE_COUNT.sub(rb"\1", after)
        for name in _RULE_LISTS:  # Excel takes an empty list for damage
            after = xlsx.element(name).sub(_unless_empty, after)
    return xml[:data_end] + after


def _unless_empty(found: re.Match[bytes]) -> bytes:
    return found[0] if found["body"] is None or found["body"].strip() else b""


def _rule_without(rule: bytes, new: range) -> bytes:
    cells = _RULE_CELLS.search(rule)
    if not cells:
        return rule
    areas = [piece for area in cells["value"].split() for piece in _around(area, new)]
    if not areas:
        return b""
    return rule[: cells.start("value")] + b" ".join(areas) + rule[cells.end("value") :]


def _around(area: bytes, new: range) -> list[bytes]:
    columns = columns_of(area)
    if not overlap(columns, new):
        return [area]
    sides = range(columns.start, new.start), range(new.stop, columns.stop)
    return [area_of(side, rows_of(area)) for side in sides if side]
