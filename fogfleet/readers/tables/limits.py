"""How much a file may hold. Each limit is far above real use, and keeps a faulty file from running for hours."""

MB = 1 << 20

MAX_LINE_BYTES = 1 * MB
MAX_COLUMNS = 2_000
MAX_UNPACKED_BYTES = 200_000 * MB
MAX_PACKING_RATIO = 500
"""Real tables shrink about tenfold. This applies once `RATIO_FROM_BYTES` have been unpacked."""
RATIO_FROM_BYTES = 128 * MB
MAX_MAP_BYTES = 256 * MB
MAX_WORKBOOK_BYTES = 512 * MB
MAX_DOCUMENT_BYTES = 64 * MB
MAX_DOCUMENT_VALUES = 4_000_000
"""These two limits apply to JSON that is a single object, which is held in memory whole."""
MAX_FILES = 10_000
MAX_ROWS = 2_000_000_000
MAX_LIST_ROWS = 2_000_000
"""This limit applies to tables held in memory: prices of one node, solar, stations, vehicles and places."""
MAX_TRIPS = 50_000_000
MAX_TRIP_DAYS = 400
MAX_SERIES_DAYS = 30 * 366
