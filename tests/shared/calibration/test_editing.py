import pytest

from beamsight.errors import InputError
from beamsight.formats.unit.editing import edit_unit_file
from beamsight.formats.unit.reader import load_unit

TEXT = """\
# {comment}
[unit]
id = "north"   # as painted on the door
[Laser]
Wavelength_nm = 532  # green
[camera]
bit_depth = 12
[geometry]
far_end = "top"
baseline_m = 0.48
"""


@pytest.mark.parametrize(
    ("encoding", "comment"),
    [("utf-8", "Brücke 北"), ("cp1252", "Brücke – Süd"), ("gbk", "北桥"), ("cp932", "表")],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_an_edit_changes_only_its_own_bytes(tmp_path, encoding, comment, line_end):
    before = TEXT.format(comment=comment).replace("\n", line_end).encode(encoding)
    (path := tmp_path / "unit.toml").write_bytes(before)
    path.chmod(0o640)
    assert edit_unit_file(path, {"laser.wavelength_nm": 808}).laser.wavelength_nm == 808
    assert path.read_bytes() == before.replace(b"532", b"808")
    assert path.stat().st_mode & 0o777 == 0o640


def test_a_new_table_is_added_to_a_utf16_file(tmp_path):
    (path := tmp_path / "unit.toml").write_text(TEXT.format(comment="北桥"), encoding="utf-16")
    edit_unit_file(path, {"calibration.bundle": 'a "b".bscal'})
    assert load_unit(path).calibration.bundle == tmp_path / 'a "b".bscal'
    assert path.read_text(encoding="utf-8").startswith(TEXT.format(comment="北桥"))


@pytest.mark.parametrize(
    "changes", [{"camera.bit_depth": 40}, {"camera.bits": 8}, {"unit.id": None}, {"id": 1}]
)
def test_an_invalid_edit_changes_nothing(tmp_path, changes):
    (path := tmp_path / "unit.toml").write_text(TEXT)
    with pytest.raises(InputError, match=r"unit\.toml"):
        edit_unit_file(path, changes)
    assert (path.read_text(), list(tmp_path.iterdir())) == (TEXT, [path])
