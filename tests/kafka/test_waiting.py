import json

from stream_matcher.events.decoding import decode
from stream_matcher.kafka.waiting import Sent, Waiting, read_answer


def sent_to(waiting, slot):
    event = {"type": "arrival", "instance": "a", "id": "1", "bids": [{"slots": [slot], "value": 5}]}
    sent = Sent(decode(json.dumps(event).encode()))
    waiting.add(sent)
    return sent


def won(slot):
    decision = {"type": "decision", "instance": "a", "id": "1", "seq": 1, "accepted": True}
    return json.dumps(decision | {"awards": [{"slots": [slot], "value": 5}], "reason": "accepted"}).encode()


def refused(code):
    return json.dumps({"type": "error", "instance": "a", "id": "1", "code": code, "message": ""}).encode()


async def test_another_producers_award_under_the_same_id_is_not_taken():
    waiting = Waiting()
    mine = sent_to(waiting, "x")
    for record in (won("y"), b"not an answer", None, refused("id_conflict")):
        waiting.deliver(b"a", record)
    assert read_answer(mine.answer.result()).code == "id_conflict"


async def test_a_late_error_is_not_taken_for_the_retrys_answer():
    waiting = Waiting()
    sent_to(waiting, "x").answer.cancel()
    retry = sent_to(waiting, "x")
    waiting.deliver(b"a", refused("unknown_instance"))
    waiting.deliver(b"a", won("x"))
    assert read_answer(retry.answer.result()).accepted
    assert not waiting._queues


async def test_a_retry_is_answered_although_the_first_try_was_lost():
    waiting = Waiting()
    sent_to(waiting, "x").answer.cancel()
    retry = sent_to(waiting, "x")
    waiting.deliver(b"a", won("x"))
    assert read_answer(retry.answer.result()).accepted


async def test_a_cancel_takes_only_its_own_answer_although_its_arrival_was_lost():
    waiting = Waiting()
    sent_to(waiting, "x").answer.cancel()
    waiting.add(cancel := Sent(decode(b'{"type": "cancel", "instance": "a", "id": "1"}')))
    for record in (won("y"), refused("unknown_arrival")):
        waiting.deliver(b"a", record)
    assert read_answer(cancel.answer.result()).code == "unknown_arrival"
