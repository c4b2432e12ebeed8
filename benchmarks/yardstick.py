"""Only reads a hub's target data, or another folder of it, on one thread.

Prints the size of the largest Arrow table.
"""

import os
import sys

# As hubvet has them. On a virtual machine, Arrow's default allocator can slow a read tenfold.
os.environ.update(ARROW_DEFAULT_MEMORY_POOL="system", OPENBLAS_NUM_THREADS="1")

largest = 0
for folder, _, names in os.walk(os.path.join(sys.argv[1], *sys.argv[2:] or ["target-data"])):
    for name in names:
        path = os.path.join(folder, name)
        if name.endswith(".parquet"):
            import pyarrow.parquet as pq

            largest = max(largest, pq.ParquetFile(path).read(use_threads=False).nbytes)
        elif name in ("time-series.csv", "oracle-output.csv"):
            from pyarrow import csv

            largest = max(largest, csv.read_csv(path, csv.ReadOptions(use_threads=False)).nbytes)
print(largest)
