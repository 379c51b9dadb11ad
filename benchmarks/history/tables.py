"""Each function returns the rows of one table of docs/revenue.md, headings first."""

from collections.abc import Iterator

from benchmarks.history.recordings import STREAMS, WITH_HISTORY, Case, cases, held_back
from benchmarks.history.selling import Refused, share
from benchmarks.history.wrong import FAULTS

Rows = Iterator[list[str]]
_FEW_SEASONS = 5


def real_order() -> Rows:
    yield ["stream", "sales × past sales", "default policy", "`greedy`", "`adaptive`", "with history"]
    for stream in STREAMS:
        judged, cells = cases(stream), []
        for policy in (None, "greedy", "adaptive"):
            try:
                cells.append(f"{share(judged, policy):.3f}")
            except Refused:
                cells.append("refuses")
        cells.append(f"{share(judged, history=True):.3f}" if judged[0].past else "")
        yield [stream, f"{len(judged)} × {len(judged[0].past)}", *cells]


def other_sales() -> Rows:
    yield ["stream", "sales judged", "their past", "`greedy`", "`adaptive`", "with history"]
    for stream, which, past, judged in held_back():
        shares = share(judged, "greedy"), share(judged), share(judged, history=True)
        yield [stream, which, past, *(f"{each:.3f}" for each in shares)]


def wrong_forecasts() -> Rows:
    yield ["what is wrong", *WITH_HISTORY]
    streams = [cases(stream, _FEW_SEASONS) for stream in WITH_HISTORY]
    plain = [share(judged) for judged in streams]

    def cell(judged: list[Case], changed: list[Case], without: float) -> str:
        if changed[0].recording is not judged[0].recording:
            without = share(changed)
        return f"{share(changed, history=True):.3f} ({without:.3f})"

    for name, fault in FAULTS.items():
        yield [
            name,
            *(cell(each, [*map(fault, each)], base) for each, base in zip(streams, plain, strict=True)),
        ]
