import random
from array import array

import pytest

from stream_matcher.core.state import StateStore
from stream_matcher.engine import answer_log
from stream_matcher.engine.answer_log import AnswerLog


@pytest.mark.parametrize("count", [10, 100, 3000])
def test_ids_that_crowd_the_end_of_the_table_are_found(count, monkeypatch):
    rng, state = random.Random(count), StateStore()
    keys = {b"%d" % n: (n << 32) | (2**32 - 1 - rng.randrange(count // 4)) for n in range(count + 1)}
    monkeypatch.setattr(answer_log, "xxh3_64_intdigest", lambda data, seed=0: keys.get(data, 0))
    *ids, unseen = keys
    log = AnswerLog(state, seed=0)
    for start in range(0, count, 50):
        run = ids[start : start + 50]
        assert log.enter([*run, unseen, ids[0]], (), count + 1) == {len(run) + 1: 1}
        log.record(array("Q", [0]) * len(run), ["sampling"] * len(run))
        log.withdraw_unanswered()
    for each in (log, AnswerLog(state, seed=0)):
        assert [each.find(id) for id in [*ids, unseen]] == [*range(1, count + 1), 0]
        assert len(each) == len(each.keys) == count
