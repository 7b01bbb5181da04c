from functools import partial

from benchmarks.speed import earlier, profiles
from benchmarks.speed.__main__ import line


def test_without_the_history_the_table_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(profiles, "check_out", partial(earlier.check_out, repository=tmp_path))
    (row,) = profiles.beside_earlier(tmp_path)
    assert "NOT MEASURED: commit 11f9223 is not in this copy's git history" in line(row)
