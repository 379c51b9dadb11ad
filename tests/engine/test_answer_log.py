import random

import numpy as np
import pytest

from stream_matcher.core.state import StateStore
from stream_matcher.engine.answer_log import REJECTIONS, AnswerLog


@pytest.mark.parametrize("count", [63, 64, 700, 12_000])
def test_every_id_is_found_even_where_homes_crowd_the_end_of_the_table(count):
    dice, state = random.Random(count), StateStore()
    keys = [dice.getrandbits(64) | (0xFFFFFFF0 if number % 200 < 20 else 0) for number in range(count)]
    answer_log = AnswerLog(state)
    for start in range(0, count, 500):
        run = np.array(keys[start : start + 500], dtype=np.uint64)
        assert answer_log.admit(np.append(run, np.uint64(keys[0]))) in ([len(run)], [0])
        assert answer_log.admit(run) == []
        answer_log.record_all(run, run, bytearray([REJECTIONS["sampling"]]) * len(run))
    for each in (answer_log, AnswerLog(state)):
        assert [each.find(key, key) for key in keys] == [*range(1, count + 1)]
        assert each.find(keys[0], 0) == each.find(1, 1) == 0
