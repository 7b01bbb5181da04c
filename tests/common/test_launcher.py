import pytest

from beamsight_host.comparison import asking


def failing_with(monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(asking, "read_series", fail)


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        RuntimeError("can't start new thread"),
        ImportError("libopenblas.so: failed to map segment from shared object"),
    ],
)
def test_running_out_of_memory_gives_one_line(beamsight, monkeypatch, error):
    failing_with(monkeypatch, error)
    run = beamsight("compare", "a.csv", "b.csv")
    assert (run.status, run.err.count("\n")) == (1, 1) and "out of memory" in run.err


def test_a_fault_of_ours_is_not_blamed_on_memory(beamsight, monkeypatch):
    failing_with(monkeypatch, RuntimeError("something else"))
    with pytest.raises(RuntimeError):
        beamsight("compare", "a.csv", "b.csv")
