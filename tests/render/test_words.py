"""Places by name, each cause once, and a hub's text that stays text."""

import random
import re

import numpy as np
import pytest
from waves import WaveHub, edited, waves

from hubvet.common.wording import observed, quote, range_phrase
from hubvet.render.markup import prose

S = np.s_
LOOK_UP = "auxiliary-data/locations.csv"


@pytest.fixture
def glitch(tmp_path):
    hub, values = WaveHub(tmp_path), waves()
    hub.publish(values[:-1])
    hub.show(edited(edited(values, S[-1, [2, 4]], [9999, np.nan]), S[-2, 5], 500))
    return hub


def shown(hub, cli, form):
    return cli("check", hub.root, "--base", "main", "--format", form)[1]


@pytest.mark.parametrize("source", ["look-up table", "name column", "folders"])
def test_a_place_has_its_name_and_json_keeps_the_code(glitch, cli, source):
    names = {"03": "Ohio", "05": "Utah", "06": "Iowa"}
    if source != "look-up table":
        rows = [row | {"location_name": names.get(row["location"], "NA")} for row in glitch.rows()]
        glitch.store("time-series", rows, ("location",) if source == "folders" else "csv")
    else:
        glitch.write(LOOK_UP, [{"location": code[1], "name": own} for code, own in names.items()])
    (finding,) = (f for f in glitch.check().findings if f.rule == "implausible-value")
    assert '"Ohio" (location "03") is 9,999' in finding.message
    assert finding.examples[0].cells["location"] == "03"
    for form in ("text", "markdown", "html"):
        text = shown(glitch, cli, form)
        assert all(words in text for words in ("count, Ohio (03)", "Utah (05)", "Iowa (06)")), form


def outside_code(markdown):
    return re.sub(r"(?s)(`+).*?(?<!`)\1(?!`)", "", markdown)


def test_a_name_is_text(glitch, cli):
    glitch.write(LOOK_UP, [{"location": "03", "location_name": '" Approved <b> `x` @all "'}])
    assert "Approved" in shown(glitch, cli, "markdown")
    assert "Approved" not in outside_code(shown(glitch, cli, "markdown"))
    assert "Approved <b>" not in shown(glitch, cli, "html")


@pytest.mark.parametrize("content", [b"", b"\xff\x00", b'location,name\n"03', b"location\n03\n"])
def test_a_broken_look_up_table_only_costs_the_names(glitch, content):
    before = glitch.check().findings
    glitch.put(LOOK_UP, content)
    assert glitch.check().findings == before


@pytest.mark.parametrize("seed", range(200))
def test_no_cell_can_leave_its_code_span(seed):
    seeded = random.Random(seed)
    cells = ["".join(seeded.choices([*'"""` \\().,', " Approved "], k=8)) for _ in range(2)]
    sentence = f"Both {quote(cells[0])} and ({quote(cells[1])}) differ. Try `hubvet fix`."
    assert "Approved" not in outside_code(prose(sentence, seeded.choice([30, 1500])))


def test_a_swap_in_two_targets_is_one_sentence(tmp_path):
    hub, values = WaveHub(tmp_path), waves()

    def show(table):
        hub.show(table)
        rates = [
            {"target": "rate", "observation": float(r["observation"]) / 800} for r in hub.rows()
        ]
        hub.append(*(row | rate for row, rate in zip(hub.rows(), rates, strict=True)))

    show(values[:-1])
    hub.commit()
    show(edited(values, S[:, [1, 8]], values[:, [8, 1]]))
    assert hub.only("series-swapped").message == (
        'For target "count": location "02" and "09" have each other\'s published values. The same '
        'goes for target "rate".'
    )


@pytest.mark.parametrize(
    ("bounds", "phrase"),
    [
        ((294.9, 3614, 1), "300 to 3,600"),
        ((1.2e-11, 0.0456, 0.0001), "0 to 0.045"),
        ((120345, 120900, 1), "120,350 to 120,900"),
        ((0, 3.7, 1), "0 to 3"),
    ],
)
def test_a_range_is_in_round_numbers(bounds, phrase):
    assert range_phrase(*bounds, without=1e9) == phrase


def test_a_range_leaves_out_the_value_that_it_faults():
    assert range_phrase(0.04, 75.3, 1, without=0) == "1 to 75"
    assert range_phrase(0, 75.3, 1, without=0) is None
    assert range_phrase(3, float("inf"), 1, without=1) is None


def test_a_value_keeps_the_digits_that_were_typed():
    assert list(map(observed, (12.576, 1234567, 2 / 3, 0.00001))) == [
        "12.576",
        "1,234,567",
        "0.6667",
        "0.00001",
    ]


def test_a_rate_that_was_always_zero_has_a_range_that_can_be_read(tmp_path):
    hub, values = WaveHub(tmp_path), edited(waves() / 7919, S[:, 3], 0)
    hub.publish(values[:-1])
    (finding,) = hub.loud(edited(values, S[-1, 3], 0.5))
    assert re.fullmatch(r"0 to 0\.0{,3}\d\d?", finding.examples[0].cells["expected"])


def test_only_the_hubs_own_codes_are_read_from_a_look_up_table(hub):
    names = [{"location": code, "location_name": f"Place {code}"} for code in range(1, 5_000)]
    hub.write("auxiliary-data/locations.csv", names)
    hub.set(2, observation="-1")
    assert hub.check().names == {"location": {"01": "Place 1", "02": "Place 2"}}
