"""Building and validating records."""

import numpy as np
import pytest

from qiskit_rwpe import Record

VALID = {"times": [1, 2], "inversions": [0.0, 0.5], "outcomes": [0, 1]}


def test_whole_times_without_a_prior_mean_a_circle():
    record = Record(**VALID)
    assert (record.whole_powers, record.prior) == (True, None)
    assert (len(record), record.total_time) == (2, 3.0)


def test_real_times_or_a_prior_mean_the_real_line():
    real = Record(**VALID | {"times": [1, 2.5]})
    assert (real.whole_powers, real.prior) == (False, (0.0, 1.0))
    with_prior = Record(**VALID, prior=(2, 3))
    assert (with_prior.whole_powers, with_prior.prior) == (False, (2.0, 3.0))


def test_a_record_is_a_read_only_copy():
    times = np.array([1.0, 2.0])
    record = Record(**VALID | {"times": times})
    times[0] = 7
    assert record.times[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        record.times[0] = 7


@pytest.mark.parametrize(
    "change", [{"outcomes": [1, 1]}, {"shot_ids": [0, 1]}, {"noiseless": True}]
)
def test_records_are_equal_only_if_all_their_content_is(change):
    assert Record(**VALID) == Record(**VALID)
    assert Record(**VALID) != Record(**VALID | change)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"times": [1, 0]}, ValueError, "times must be .* entry 1"),
        ({"times": [[1, 2]]}, ValueError, "times must be a one-dimensional"),
        ({"times": [1, 2.5], "whole_powers": True}, ValueError, "whole numbers"),
        ({"inversions": [0.0]}, ValueError, "inversions has 1 entries but times has 2"),
        ({"inversions": [0.0, np.nan]}, ValueError, "inversions must be finite"),
        ({"inversions": [0, 1j]}, ValueError, "real numbers"),
        ({"outcomes": [0, 2]}, ValueError, "outcomes must be 0 or 1"),
        ({"outcomes": ["0", "1"]}, ValueError, "outcomes must be a one-dimensional"),
        ({"outcomes": None}, ValueError, "outcomes"),
        ({"shot_ids": [0, 0.5]}, ValueError, "shot_ids must be whole"),
        ({"widths": [1, -1]}, ValueError, "widths must be at least 0"),
        ({"prior": 1.0}, TypeError, "pair"),
        ({"prior": (0, 0)}, ValueError, "std must be positive"),
        ({"state_kept": 1}, TypeError, "state_kept"),
    ],
)
def test_bad_content_is_refused_by_name(change, error, message):
    with pytest.raises(error, match=message):
        Record(**VALID | change)


@pytest.mark.parametrize("rate", [None, -1.0, np.nan])
def test_the_largest_decay_rate_is_a_number_from_zero(rate):
    with pytest.raises((TypeError, ValueError), match="max_decay_rate"):
        Record(**VALID, max_decay_rate=rate)
