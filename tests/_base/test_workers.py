import os

import psutil
import pytest

from lsm_text._base.workers import free_cores


@pytest.mark.parametrize(
    ("busy", "given", "expected"),
    [
        ([3, 0, 8, 0, 99], "", 4),
        ([100, 0, 10, 0, 0], "", 3),
        ([100] * 5, "", 1),
        ([100] * 5, "3", 3),
    ],
)
def test_free_cores_leave_out_those_that_others_keep_busy(busy, given, expected, monkeypatch):
    monkeypatch.setenv("LSM_TEXT_THREADS", given)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 2, 3}, raising=False)
    monkeypatch.setattr(psutil, "cpu_percent", lambda *_, **__: busy)
    assert free_cores() == expected
