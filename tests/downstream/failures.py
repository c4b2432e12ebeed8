"""Prints each dataset of a hub that Python's hubdata fails to read, and why."""

import sys
from pathlib import Path

from hubdata import connect_target_data
from hubdata.create_target_data_schema import TargetType

hub = Path(sys.argv[1])
for kind in TargetType:
    name = kind.name.lower().replace("_", "-")
    try:
        if any(hub.glob(f"target-data/{name}*")):
            connect_target_data(hub, kind).to_table()
    except Exception as error:
        print(f"FAILED hubdata {name}: {error!r}")
