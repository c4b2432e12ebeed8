"""A fork's pull request can't loosen its own check."""

import pytest
from hubs import SERIES, SETTINGS, series

OWN_FILE = '[[datasets]]\npath = "target-data/own.csv"\nkind = "time-series"\n'
# The settings that would let a fault through, and that fault's file and cells.
LOOSENINGS = {
    "accept": (
        f'{OWN_FILE}[[accept]]\nrule = "non-finite"\nreason = "x"',
        SERIES,
        {"observation": "inf"},
    ),
    "extra-values": (f'{OWN_FILE}[extra-values]\nlocation = ["XX"]', SERIES, {"location": "XX"}),
    "na": (f'na = ["", "?"]\n{OWN_FILE}', SERIES, {"observation": "?"}),
    "no declaration": ("", "target-data/own.csv", {"observation": "inf"}),
    "another declaration": (f'{OWN_FILE}key = ["note"]', "target-data/own.csv", None),
}


@pytest.mark.parametrize("name", LOOSENINGS)
def test_it_holds_from_the_hub_itself_or_with_the_label(project, name):
    settings, path, cells = LOOSENINGS[name]
    project.hub.write("target-data/own.csv", series(note="a"))
    project.hub.put(SETTINGS, OWN_FILE)
    project.branch()
    project.hub.put(SETTINGS, settings)
    row = project.hub.rows(path)[0]
    project.hub.append(
        row | ({"target_end_date": "2023-12-30"} | cells if cells else {"note": "b"}), path=path
    )
    head, merge = project.merge()
    project.check_out(merge)

    def run(origin, *labels):
        payload = project.payload(head, labels=labels)
        payload["pull_request"]["head"]["repo"] = origin and {"full_name": origin, "fork": True}
        return project.run("pull_request", payload, merge)

    assert run("org/hub").status == 0
    assert run("team/hub", "hubvet: allow settings-changed").status == 0
    assert run(None).status == 1
    result = run("team/hub")
    assert result.status == 1 and "hubvet: allow settings-changed" in result.log
