"""Sizes past which input is refused, and caps on what a report lists."""

MIB = 1024 * 1024

FILE_BYTES = 2048 * MIB
UNPACKED_BYTES = 4 * FILE_BYTES
# Forecasts shrink some thirty times at most when they are compressed.
SHRINKAGE = 200
FILE_ROWS = 200_000_000
FILE_CELLS = 2_000_000_000
COLUMNS = 1_000
LINE_BYTES = MIB
FILES = 100_000
FOLDER_DEPTH = 100
CONFIG_BYTES = 50_000_000
CONFIG_DEPTH = 100

EXAMPLES_PER_FINDING = 10
ROWS_SHOWN = 5  # of many with one fault, which are much alike
CELLS_PER_EXAMPLE = 20
FINDINGS_PER_RULE = 50
LISTED_ITEMS = 100
HISTORIES = 10  # datasets whose values are judged whole. A hub may keep hundreds of old files
PLOTS_PER_FINDING = 10
PLOTS_PER_DATASET = 200
