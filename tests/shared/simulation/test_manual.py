import re
from pathlib import Path

import pytest

from beamsight.measurement import Measurement

DOCS = Path(__file__).parents[3] / "docs"


def test_the_simulators_example_finds_its_truth(capsys):
    (example,) = re.findall(
        r"```python\n(.*?)```", (DOCS / "researchers/simulator.md").read_text("utf-8"), re.S
    )
    exec(example, {})
    found_m, true_m = map(float, capsys.readouterr().out.split())
    assert found_m == pytest.approx(true_m, rel=0.08)


def test_every_field_of_a_measurement_is_explained():
    page = (DOCS / "reference/results.md").read_text("utf-8")
    assert [name for name in Measurement.model_fields if f"`{name}`" not in page] == []
