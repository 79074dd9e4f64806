"""The ways in which people and programs save the same rows."""

import codecs
import gzip
import io
import unicodedata

import pandas as pd
import xlsxwriter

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


SAVED_AS = {
    "gzip": lambda f: gzip.compress(csv(f).encode()),
    "tsv": lambda f: csv(f, sep="\t"),
    "utf-8 with a mark": lambda f: csv(f).encode("utf-8-sig"),
    "utf-16 le": lambda f: codecs.BOM_UTF16_LE + csv(f, sep="\t").encode("utf-16-le"),
    "utf-16 be": lambda f: codecs.BOM_UTF16_BE + csv(f).encode("utf-16-be"),
    "utf-16 unmarked": lambda f: csv(f).encode("utf-16-be"),
    "cp1250": lambda f: csv(f, sep=";").encode("cp1250"),
    "cp1252": lambda f: csv(f.assign(note="Søren")).replace("střední", "1").encode("cp1252"),
    "crlf": lambda f: csv(f, lineterminator="\r\n"),
    "cr": lambda f: csv(f, lineterminator="\r"),
    "sep line": lambda f: "sep=;\n" + csv(f, sep=";"),
    "decimal comma": lambda f: csv(f.astype({"score": float, "year": float}), sep=";", decimal=","),
    "decimal point": lambda f: csv(f.astype({"score": float})),
    "titles": lambda f: "Results, all schools\nscore\n\n" + csv(f),
    "empty rows and columns": lambda f: "".join(
        f",{line},,\n,,,\n\n" for line in csv(f).splitlines()
    ),
    "write.csv": lambda f: csv(f, index=True, quoting=2),
    "write.table": r_table,
    "items": lambda f: csv(with_items(f)),
    "a note over two lines": lambda f: csv(f.assign(note='5" disk,\nlost')),
    "case and spaces": shouted,
    "shuffled": lambda f: csv(f.sample(frac=1, random_state=0)[f.columns[::-1]]),
    "parquet": lambda f: f.astype({"school": "category", "score": "float32"}).to_parquet(),
    "workbook": lambda f: xlsx(
        Notes=[["score", "points earned"]],
        Data=[["Title"], [], *([None, *r] for r in as_rows(coded(f)))],
    ),
}
