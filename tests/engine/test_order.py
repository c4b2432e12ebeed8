"""However the jobs are ordered, each file is checked once."""

import pytest
from hubs import oracle, snapshot


@pytest.mark.parametrize(
    ("of_series", "of_oracle"),
    [
        (("as_of", "location"), ("location",)),
        (("as_of", "target"), ("target", "output_type")),  # the series lacks one of the targets
        (("as_of",), ("location",)),
    ],
)
def test_every_partition_of_the_oracle_is_held_against_the_series(hub, of_series, of_oracle):
    series, truth = [*snapshot(5), *snapshot(6)], oracle()
    wrong = [row for row in truth if row["target"] == "count"]
    for row in wrong:
        row["oracle_value"] = "7"
    hub.store("time-series", series, of_series)
    hub.store("oracle-output", truth, of_oracle)
    report = hub.check()
    assert [dataset.rows_checked for dataset in report.datasets] == [len(series), len(truth)]
    assert sum(f.count for f in report.findings if f.rule == "oracle-mismatch") == len(wrong)
