"""The sizes past which a file is refused. Each is far above what a fleet exports."""

LINE_BYTES = 4 * 2**20
LINES_IN_A_FIELD = 100
COLUMNS = 2_000
JSON_DEPTH = 32
XML_DEPTH = 32
ARCHIVE_DEPTH = 3
ARCHIVE_MEMBERS = 200_000
# A month of polls, one every ten seconds, is 268,000 files.
FILES = 500_000
# GPS text packs to a tenth or a twentieth. Small files may pack further.
UNPACKED_RATIO = 250
UNPACKED_FREE_BYTES = 64 * 2**20
# JSON documents and workbooks are held in memory whole.
DOCUMENT_BYTES = 200 * 2**20
# Of the rectangles that a workbook's sheets span. A sheet that is full to its last row may have 28 columns.
CELLS = 30_000_000
SHEET_BYTES = 50 * 10**6  # of a table kept by hand
SPAN_DAYS = 3_660
LAST_YEAR = 2200
