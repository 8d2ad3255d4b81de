"""Turns fault_trace.json from github.com/stepfun-ai/InfiniteHBD-Trace into one JSON line a fault.

The trace lists starts and ends as separate events, timed in days.
"""

import json
import sys
from collections import defaultdict, deque
from datetime import UTC, datetime, timedelta
from pathlib import Path

DAY_ZERO = datetime(2024, 3, 30, tzinfo=UTC)

starts: dict[str, deque[str]] = defaultdict(deque)
for event in json.loads(Path(sys.argv[1]).read_bytes()):
    fault = {"node_id": event["node_id"], "fault_type": event["fault_type"]}
    time = (DAY_ZERO + timedelta(days=event["event_time"])).isoformat()
    waiting = starts[json.dumps(fault, sort_keys=True)]
    if event["event_type"] == "fault_start":
        waiting.append(time)
    else:
        print(json.dumps({**fault, "started": waiting.popleft(), "ended": time}))
