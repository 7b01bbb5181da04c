import json

import pytest

# Where a claim fails, docs/researchers/papers.md says why.
VERDICTS = {
    "slant": [True, False, False, False],
    "ranging": [True, True, True, True],
    "eye-safe": [True, False, False],
    "scanning": [True, True, True, True, False],
}


@pytest.mark.slow
@pytest.mark.parametrize("paper", VERDICTS)
def test_each_experiment_gives_its_documented_verdicts(beamsight, tmp_path, paper):
    run = beamsight("simulate", "papers", "--paper", paper, "--output", tmp_path, "--json")
    assert [finding["holds"] for finding in json.loads(run.out)[paper]] == VERDICTS[paper]
    assert (tmp_path / f"paper-{paper}.png").read_bytes().startswith(b"\x89PNG")


def test_an_unknown_paper_lists_the_known(beamsight, tmp_path):
    run = beamsight("simulate", "papers", "--paper", "005", "--output", tmp_path)
    assert (run.status, "slant, ranging" in run.err) == (2, True)
