"""Each function returns the rows of one table of docs/revenue.md, headings first."""

from collections.abc import Iterator

from benchmarks.history.recordings import STREAMS, cases
from benchmarks.history.selling import Refused, share

Rows = Iterator[list[str]]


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
