import random

import numpy as np
import pytest

from stream_matcher.engine.ledger import REJECTIONS, Ledger
from stream_matcher.policies.memory import Memory


@pytest.mark.parametrize("count", [63, 64, 700, 12_000])
def test_every_id_is_found_even_where_homes_crowd_the_end_of_the_table(count):
    dice, memory = random.Random(count), Memory()
    keys = [dice.getrandbits(64) | (0xFFFFFFF0 if number % 200 < 20 else 0) for number in range(count)]
    ledger = Ledger(memory)
    for start in range(0, count, 500):
        run = np.array(keys[start : start + 500], dtype=np.uint64)
        assert ledger.admit(np.append(run, np.uint64(keys[0]))) in ([len(run)], [0])
        assert ledger.admit(run) == []
        ledger.record_all(run, run, bytearray([REJECTIONS["sampling"]]) * len(run))
    for each in (ledger, Ledger(memory)):
        assert [each.find(key, key) for key in keys] == [*range(1, count + 1)]
        assert each.find(keys[0], 0) == each.find(1, 1) == 0
