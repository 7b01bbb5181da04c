from beamsight_common.backoff import Backoff


def test_waits_grow_to_the_limit_and_start_again_after_a_success():
    backoff = Backoff(0.5, 3)
    assert [backoff.next_s() for _ in range(5)] == [0.5, 1, 2, 3, 3]
    backoff.reset()
    assert backoff.next_s() == 0.5


def test_a_higher_limit_holds_only_while_it_is_given():
    backoff = Backoff(2, 3, factor=1.5)
    assert [backoff.next_s(max_s) for max_s in (None, None, 10, 10, None)] == [2, 3, 4.5, 6.75, 3]
