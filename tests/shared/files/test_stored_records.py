import json
from pathlib import Path

import pytest

from beamsight.measurement import Measurement
from beamsight.pipeline import PipelineState

SAMPLES = Path(__file__).parents[2] / "samples" / "v1" / "core"


@pytest.mark.parametrize(("name", "model"), [("measurement", Measurement), ("pipeline-state", PipelineState)])
def test_a_stored_record_opens_whole(name, model):
    text = (SAMPLES / f"{name}.json").read_text(encoding="utf-8")
    stored, opened = (
        json.loads(text),
        model.model_validate_json(text).model_dump(mode="json", exclude_unset=True),
    )
    assert stored["format_version"] == 1
    assert opened == stored


def test_a_zero_has_no_sign():
    sample = Measurement.model_validate_json((SAMPLES / "measurement.json").read_bytes())
    assert str(sample.replace(pointing_shift_px=-0.0).pointing_shift_px) == "0.0"
