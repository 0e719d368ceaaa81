import logging

from romflow import progress


def test_nested_work_fills_one_bar_with_the_time_left(monkeypatch, caplog):
    clock = [0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    with caplog.at_level(logging.INFO, "romflow"):
        for _ in progress.tracked("ab", 2, "Outer"):
            for _ in progress.tracked("cd", 2, "Inner"):
                clock[0] += 10
    assert caplog.messages == [
        "[#####...............] 25%, about 30 s left. Inner",
        "[##########..........] 50%, about 20 s left. Inner",
        "[###############.....] 75%, about 10 s left. Inner",
    ]
