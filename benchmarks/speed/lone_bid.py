"""Prints the CPU microseconds of one `Matcher.bid`, in whichever release is on the path.

Usage: lone_bid.py EVENTS
"""

import json
import sys
import time
from pathlib import Path

from stream_matcher import Matcher

opening, *arrivals = map(json.loads, Path(sys.argv[1]).read_bytes().splitlines())
matcher = Matcher()
assert matcher.handle(opening).type == "opened"
started = time.process_time()
for arrival in arrivals:
    matcher.bid(arrival["instance"], arrival["id"], arrival["bids"])
print(1e6 * (time.process_time() - started) / len(arrivals))
