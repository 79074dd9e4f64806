"""The ways in which people and programs save the same rows."""

import codecs
import gzip
import io
import tempfile
import unicodedata
import zipfile
from pathlib import Path

import pandas as pd
import pyreadstat
import xlsxwriter
import xlwt
from xlsxwriter.utility import xl_range

from tests.workspaces import csv


def xlsx(**sheets):
    """Each sheet is a frame, or a list of rows."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for at, row in enumerate(as_rows(rows) if isinstance(rows, pd.DataFrame) else rows):
                sheet.write_row(at, 0, row)
    return content.getvalue()


def xls(rows, merged=()):
    book, content = xlwt.Workbook(), io.BytesIO()
    book.add_sheet("Notes").write(0, 0, xlwt.Formula("1+1"))
    sheet = book.add_sheet("Data")
    for at, row in enumerate(rows):
        for column, cell in enumerate(row):
            if hasattr(cell, "isoformat"):
                sheet.write(at, column, cell, xlwt.easyxf(num_format_str="d.m.yy h:mm"))
            elif cell is not None:
                sheet.write(at, column, xlwt.Formula(cell[1:]) if str(cell)[0] == "=" else cell)
    sheet.merged_ranges.extend(merged)
    sheet.row(5).hidden = True
    book.save(content)
    return content.getvalue()


def ods(rows):
    """A cell that starts with an attribute of the table's is written as that XML."""

    def cell(value):
        if value is None or str(value).startswith("table:"):
            return f"<table:table-cell {value or ''}/>"
        kind = f'"float" office:value="{value}"' if isinstance(value, int | float) else '"string"'
        text = f"<text:p>{value}</text:p>"
        return f"<table:table-cell office:value-type={kind}>{text}</table:table-cell>"

    body = "".join(
        f'<table:table-row table:visibility="{"collapse" if at == 5 else "visible"}">'
        f"{''.join(map(cell, row or [None]))}</table:table-row>"
        for at, row in enumerate(rows)
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return content.getvalue()


def merged(ending, rows, *ranges):
    """Each range is its top, bottom, left and right, from 0. It keeps only its first value."""
    rows = [list(row) for row in rows]
    for top, bottom, left, right in ranges:
        first = rows[top][left]
        for row in rows[top : bottom + 1]:
            row[left : right + 1] = [None] * (right + 1 - left)
        rows[top][left] = first
        if ending == "ods":
            rows[top][left] = (
                f'table:number-rows-spanned="{bottom + 1 - top}" '
                f'table:number-columns-spanned="{right + 1 - left}" '
                f'office:value-type="string" office:string-value="{first}"'
            )
    if ending != "xlsx":
        return ods(rows) if ending == "ods" else xls(rows, ranges)
    cells = "".join(f'<mergeCell ref="{xl_range(t, a, b, z)}"/>' for t, b, a, z in ranges)
    end = f"</sheetData><mergeCells>{cells}</mergeCells>".encode()
    return rezipped(xlsx(Data=rows), lambda xml: xml.replace(b"</sheetData>", end))


def rezipped(content, change):
    """A workbook with `change` applied to the bytes of each of its parts."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as book, zipfile.ZipFile(copy, "w") as changed:
        for name in book.namelist():
            changed.writestr(name, change(book.read(name)))
    return copy.getvalue()


def statistical(ending, frame, **options):
    with tempfile.TemporaryDirectory() as folder:
        getattr(pyreadstat, f"write_{ending}")(frame, Path(folder, "file"), **options)
        return Path(folder, "file").read_bytes()


def labelled(ending, frame, **options):
    """Its codes are the plan's spellings of the other level, so only the labels are right."""
    codes = frame.assign(school=frame["school"].map({"střední": 2, "lycée": 1}))
    labels = {"school": {2: "střední", 1: "lycée"}}
    return statistical(ending, codes, variable_value_labels=labels, **options)


def titled(frame):
    return [[None, "Title"], [], *([None, *row] for row in as_rows(frame))]


def as_rows(frame):
    return [list(frame), *frame.astype(object).to_numpy().tolist()]


def shouted(frame):
    loud = frame.assign(
        **{c: "\xa0" + frame[c].str.upper() + " " for c in ("term", "subject", "school")}
    )
    return unicodedata.normalize(
        "NFD", csv(loud.rename(columns=lambda c: f" {c.title().replace('_', ' ')}\xa0"))
    )


def coded(frame):
    return frame.assign(school=frame["school"].map({"střední": 1.0, "lycée": 2.0}))


def r_table(frame):
    return csv(frame, index=True, index_label=False, sep="\t", quoting=2)


def with_items(frame):
    return pd.concat(
        [frame, pd.DataFrame(1, frame.index, [f"item{at}" for at in range(100)])], axis=1
    )


NEEDS_A_KEY = {
    "utf-16 unmarked": (lambda f: csv(f).encode("utf-16-be"), 'encoding = "utf-16-be"'),
    "cp1250": (lambda f: csv(f, sep=";").encode("cp1250"), 'encoding = "cp1250"'),
    "write.table": (r_table, "row_names = true"),
}
SAVED_AS = {
    "gzip": lambda f: gzip.compress(csv(f).encode()),
    "tsv": lambda f: csv(f, sep="\t"),
    "utf-8 with a mark": lambda f: csv(f).encode("utf-8-sig"),
    "utf-16 le": lambda f: codecs.BOM_UTF16_LE + csv(f, sep="\t").encode("utf-16-le"),
    "utf-16 be": lambda f: codecs.BOM_UTF16_BE + csv(f).encode("utf-16-be"),
    "cp1252 in an unread column": lambda f: csv(coded(f).assign(jméno="Søren")).encode("cp1252"),
    "a NUL in an unread column": lambda f: csv(f.assign(note="a~b")).replace("~", "\0"),
    "a separator after each row": lambda f: csv(f).replace("\n", ",\n").replace(",\n", "\n", 1),
    "a separator after the header": lambda f: csv(f).replace("\n", ",\n", 1),
    "spaces around quotes": lambda f: (
        csv(f.assign(note="a|b"), quoting=1).replace(",", " , ").replace("|", ",")
    ),
    "crlf": lambda f: csv(f, lineterminator="\r\n"),
    "cr": lambda f: csv(f, lineterminator="\r"),
    "not sign": lambda f: csv(f, sep="¬"),
    "tilde": lambda f: csv(f, sep="~"),
    "sep line": lambda f: "sep=;\n" + csv(f, sep=";"),
    "decimal comma": lambda f: csv(f.astype({"score": float, "year": float}), sep=";", decimal=","),
    "decimal point": lambda f: csv(f.astype({"score": float})),
    "titles": lambda f: "Results, all schools\nscore\n\n" + csv(f),
    "empty rows and columns": lambda f: "".join(
        f",{line},,\n,,,\n\n" for line in csv(f).splitlines()
    ),
    "write.csv": lambda f: csv(f, index=True, quoting=2),
    "items": lambda f: csv(with_items(f)),
    "a note over two lines": lambda f: csv(f.assign(note='5" disk,\nlost')),
    "case and spaces": shouted,
    "shuffled": lambda f: csv(f.sample(frac=1, random_state=0)[f.columns[::-1]]),
    "parquet": lambda f: f.astype({"school": "category", "score": "float32"}).to_parquet(),
    "xls with a hidden row": lambda f: xls(titled(f)),
    "opendocument with a hidden row": lambda f: ods(titled(f)),
    "xlsx with hidden rows": lambda f: rezipped(
        xlsx(Data=f), lambda xml: xml.replace(b"<row ", b'<row hidden="1" ')
    ),
    "decimal commas typed as text": lambda f: xlsx(
        Data=f.assign(score=f["score"].astype(str) + ",0")
    ),
    "spss": lambda f: labelled("sav", f),
    "spss, compressed": lambda f: labelled("sav", f, compress=True),
    "stata": lambda f: labelled("dta", f),
    "sas transport": lambda f: statistical("xport", f),
    "workbook": lambda f: xlsx(
        Notes=[["score", "points earned"]],
        Data=[["Title"], [], *([None, *r] for r in as_rows(coded(f)))],
    ),
}
