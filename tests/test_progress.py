from hatgsa.progress import time_left


def test_time_left_is_in_proportion():
    assert time_left(25, 100, 10) == "about 30 s left"
    assert time_left(10, 100, 60) == "about 9 min left"
