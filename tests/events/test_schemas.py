import json
import re
import runpy
from functools import reduce

import pytest
from jsonschema import Draft202012Validator

from stream_matcher.engine.engine import Engine
from stream_matcher.events.decoding import decode
from tests.harness.traffic import sale
from tests.harness.workers import CHECKOUT

SCHEMAS = CHECKOUT / "docs" / "schemas"
OPEN = {"type": "open", "instance": "a", "slots": ["x"], "policy": "greedy"}


def published(name):
    return json.loads((SCHEMAS / name).read_text())


def arrival(**bid):
    return {"type": "arrival", "instance": "a", "id": 1, "bids": [{"slots": ["x"], "value": 1, **bid}]}


def test_the_published_files_are_what_the_models_generate():
    for name, document in runpy.run_path(str(SCHEMAS / "generate.py"))["documents"]().items():
        assert published(name) == document, "out of date: run python docs/schemas/generate.py"


def test_real_events_and_their_answers_fit_the_schemas():
    for name in ("events-in.json", "events-out.json"):
        Draft202012Validator.check_schema(published(name))
    events_in = Draft202012Validator(published("events-in.json"))
    events_out = Draft202012Validator(published("events-out.json"))
    engine, kinds = Engine(), set()
    for problem in ("matching", "bundles", "groups", "forest"):
        for event in sale(problem, 50, problem=problem, policy="greedy"):
            events_in.validate(event)
            answer = json.loads(engine.answer(decode(json.dumps(event).encode())))
            events_out.validate(answer)
            kinds.add(answer["type"])
    events_out.validate(json.loads(engine.answer(decode(b"no event"))))
    assert kinds == {"opened", "decision", "closed", "error"}


@pytest.mark.parametrize(
    "event",
    [
        {"instance": "a"},
        {"type": "close", "instance": ""},
        {"type": "close", "instance": "a", "why": "done"},
        {"type": "cancel", "instance": "a", "id": 1, "fee": -1},
        {"type": "stock", "instance": "a", "id": 1, "slots": {"x": 0.5}},
        arrival(quantity=0),
        arrival(quantity=10**13),
        OPEN | {"instance": "b", "slots": ["x", "x"]},
        OPEN | {"instance": "b", "slots": {"x": -1}},
        OPEN | {"instance": "b", "slots": {"": 1}},
        arrival(value=-1),
        arrival(value=1e19),
        arrival(value=True),
        arrival(slots=[]),
        arrival(slots=["x", "x"]),
    ],
    ids=json.dumps,
)
def test_the_schema_refuses_what_the_engine_refuses(event):
    engine = Engine()
    engine.answer(decode(json.dumps(OPEN).encode()))
    assert json.loads(engine.answer(decode(json.dumps(event).encode())))["type"] == "error"
    assert not Draft202012Validator(published("events-in.json")).is_valid(event)


def test_every_reference_of_the_asyncapi_document_resolves():
    document = published("asyncapi.json")
    references = re.findall(r'"\$ref": "#/([^"]+)"', json.dumps(document))
    assert len(references) > 15
    for reference in references:
        assert reduce(dict.__getitem__, reference.split("/"), document)
