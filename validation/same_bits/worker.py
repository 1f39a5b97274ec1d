"""Makes the calls that come on standard input, one JSON line each, and prints what they gave.

It runs as a script under either build, so it uses only what release 0.1.0 had.
"""

import hashlib
import json
import sys
import time
import warnings
from typing import Any

import numpy as np

import mqsref
from mqsref.kernel import binding


def _bits(found: Any) -> Any:
    """A form in which any two different results differ, their versions aside."""
    if isinstance(found, np.ndarray):
        content = str(found.tolist()).encode() if found.dtype == object else found.tobytes()
        return f"{found.shape} {hashlib.sha256(content).hexdigest()[:16]}"
    if isinstance(found, tuple):
        return [_bits(entry) for entry in found]
    if hasattr(found, "__dataclass_fields__"):
        return {name: _bits(x) for name, x in vars(found).items() if name != "version"}
    return repr(found)


def _answer(call: dict[str, Any]) -> dict[str, Any]:
    function, setup = getattr(mqsref, call["function"]), mqsref.Setup(**call["setup"])
    binding.WIDEST_VECTOR = call["widest_vector"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        started = time.perf_counter()
        try:
            found = function(setup, **call["options"])
        except mqsref.MqsrefError as error:
            found = f"{type(error).__name__}: {error}"
        seconds = time.perf_counter() - started
    outcome = {"found": _bits(found), "warnings": [str(x.message) for x in caught]}
    return {"outcome": outcome, "seconds": seconds, "refused": isinstance(found, str)}


if __name__ == "__main__":
    print(mqsref.__file__, flush=True)
    for line in sys.stdin:
        print(json.dumps(_answer(json.loads(line))), flush=True)
