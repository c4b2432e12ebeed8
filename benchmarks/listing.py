"""Prints the seconds it takes to list a hub's files, sort them by folder and find the changed."""

import gc
import sys
import time
from pathlib import Path

from hubvet.changes.pairing import trace
from hubvet.engine.plan import plan_change
from hubvet.engine.relevance import touches_target_data
from hubvet.hub.load import load_config
from hubvet.options import Options
from hubvet.rows.survey import Survey
from hubvet.trees.revisions import open_revisions

gc.set_threshold(200_000)  # as the command line has it
revisions = open_revisions(Path(sys.argv[1]), "main")
config = load_config(revisions.head, Options())
assert revisions.base is not None
started = time.perf_counter()
touches_target_data(revisions)
head, base = (Survey(tree, config) for tree in (revisions.head, revisions.base))
plan_change(head, base, trace(head, base, revisions), revisions, config_changed=False)
print(time.perf_counter() - started)
