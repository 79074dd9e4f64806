"""Sizes well above real use, past which input is refused before it can exhaust the machine."""

SCALE_POINTS = 2_001
COVARIATE_CELLS = 1_000
TABLE_ENTRIES = 100_000
FORMS = 500  # in one file or sheet
REPLICATES = 100_000
COUNT = 10**9
PLAN_BYTES = 2**20
LINE_CHARACTERS = 2**20
HEADER_ROWS = 100
LISTED_ROWS = 1_000  # for each cause and file; the rest are counted
GZIP_BYTES = 4 * 2**30
WORKBOOK_BYTES = 2**30
# The budget of cells, for every format: so many, or so many for each byte of a larger file.
CELLS, CELLS_PER_BYTE = 20_000_000, 20
WORKBOOK_CELLS = 50_000_000  # whatever its size, since a workbook is held whole
GATHERED_CELLS = 200_000_000  # candidates times questions, of a file with a row for each answer
BATCH_CELLS = 2**23  # of the other formats, held at a time
CELL_CHARACTERS = 16  # of text, which take as much memory as one more cell
COLUMN_CELLS = 500  # the least that a column counts for, since each takes time
# Exam data packs about 10 to 1. A large file that packs far better is not exam data.
PACKING_RATIO = 200
_PACKING_RATIO_FROM_BYTES = 2**27


def cell_budget(file_bytes: int) -> int:
    return max(CELLS, CELLS_PER_BYTE * file_bytes)


def cells(rows: int, columns: int) -> int:
    return max(rows, COLUMN_CELLS) * columns


def batch_rows(columns: int) -> int:
    return max(BATCH_CELLS // columns, 1)


def unpacks_too_far(packed: int, unpacked: int, limit: int) -> bool:
    return unpacked > min(limit, max(PACKING_RATIO * packed, _PACKING_RATIO_FROM_BYTES))


def unpacking_limit(limit: int) -> str:
    return f"it unpacks past the limit: {limit >> 30} GiB, or {PACKING_RATIO} times its own size"
