from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamsight.errors import InputError
from beamsight.formats.unit.reader import UNIT_FILE_LIMIT_BYTES, load_unit, parse_unit
from beamsight.unit.model import Unit

ROOT = Path(__file__).parents[3]
SAMPLE = ROOT / "tests" / "samples" / "v1" / "core" / "unit.toml"
TEXT = SAMPLE.read_text(encoding="utf-8")


def test_the_stored_sample_opens_with_its_paths_beside_it():
    unit = load_unit(SAMPLE)
    assert (unit.unit.id, unit.geometry.target_pixel, unit.camera.full_scale) == ("bench-01", 86.9, 4095)
    assert (unit.processing.visibility_model, unit.processing.correct_pointing) == ("kruse", False)
    assert unit.calibration.dark == SAMPLE.parent / "masters" / "dark"


@pytest.mark.parametrize(
    "saved",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("[geometry]", "[Geometry]").replace('far_end = "top"', 'Far_End = "Top"').encode(),
        TEXT.replace('"masters/dark"', "'masters\\dark'").encode(),
    ],
    ids=range(8),
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, saved):
    (path := tmp_path / "unit.toml").write_bytes(saved)
    assert load_unit(path) == parse_unit(TEXT, path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("baseline_m", "baseline", "unknown key [geometry] baseline; did you mean 'baseline_m'?"),
        ("[camera]", "[camra]", "did you mean 'camera'?"),
        ("klett_k = 0.9", "bit_depth = 12", "it belongs in [camera]"),
        ("bit_depth = 12", "", "[camera] bit_depth is missing"),
        ("0.48", "0,48", "decimal point"),
        ("0.48", "-1", "[geometry] baseline_m"),
        ("0.48", "nan", "[geometry] baseline_m"),
        ("0.48", "true", "[geometry] baseline_m"),
        ('"top"', "“top”", "straight quotes"),
        ('"top"', '"up"', "'top', 'bottom', 'left' or 'right', got 'up'"),
        ("[unit]", "format_version = 2\n[unit]", "later release"),
    ],
)
def test_a_mistake_names_the_file_and_the_cause(old, new, cause):
    with pytest.raises(InputError) as raised:
        parse_unit(TEXT.replace(old, new), Path("site.toml"))
    assert str(raised.value).startswith("site.toml: ")
    assert cause in str(raised.value)


@pytest.mark.parametrize(("size", "cause"), [(0, "empty"), (UNIT_FILE_LIMIT_BYTES + 1, "past the limit")])
def test_an_empty_or_oversized_file_is_refused(tmp_path, size, cause):
    (path := tmp_path / "unit.toml").write_bytes(b"#" * size)
    with pytest.raises(InputError, match=cause):
        load_unit(path)


@given(st.integers(0, len(TEXT)), st.integers(0, 30), st.text("[]{}=\"'.,\\\n 0a-#\0", max_size=8))
def test_a_damaged_file_is_read_or_refused_by_name(start, length, noise):
    try:
        assert parse_unit(TEXT[:start] + noise + TEXT[start + length :], Path("site.toml")).unit.id
    except InputError as error:
        assert str(error).startswith("site.toml: ")


def test_every_key_is_documented():
    pages = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").rglob("*.md"))
    tables = [field.annotation for field in Unit.model_fields.values()]
    keys = {key for table in tables for key in getattr(table, "model_fields", ())}
    assert sorted(key for key in keys if f"`{key}`" not in pages and f"] {key}`" not in pages) == []


def test_a_guessed_code_page_is_told(tmp_path, caplog):
    (path := tmp_path / "unit.toml").write_bytes(TEXT.encode("cp1252"))
    load_unit(path)
    assert "Windows-1252, and line 3 has" in caplog.text
