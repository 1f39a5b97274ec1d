"""The same with QuTiP's states and operators: squeeze, project, and damp each mode.

python -m validation.rival_qutip M THRESHOLD LOSS
"""

import json
import math
import sys

import numpy as np
import qutip
from scipy import stats


def indicators(m: float, threshold: int, loss: float) -> dict[str, float]:
    size = threshold + math.ceil(2 * 28 / math.log1p(1 / m))
    # The truncated squeezing operator is wrong near its own edge, so it is made larger.
    squeeze = qutip.squeeze(3 * size, math.asinh(math.sqrt(m))).full()
    state = qutip.tensor(*(qutip.Qobj(squeeze[:size, seed]) for seed in (1, 0)))
    counts = np.arange(size)
    kept = (abs(counts[:, None] - counts) >= threshold).ravel()
    state = qutip.qdiags(kept, 0, dims=[[size, size]] * 2) * state
    density = state.to("csr").proj()
    for mode in (0, 1):
        damped = 0 * density
        for lost in range(size):
            amplitudes = np.sqrt(stats.binom.pmf(lost, counts[lost:], loss))
            kraus = qutip.expand_operator(qutip.qdiags(amplitudes, lost), [size, size], mode)
            damped += kraus.to("csr") * density * kraus.dag().to("csr")
        density = damped
    joint = density.diag().real.reshape(size, size)
    p = joint / joint.sum()
    return {
        "success_probability": joint.sum(),
        "visibility": np.tril(p - p.T).sum(),
        "distinguishability": 1 - np.sqrt(p * p.T).sum(),
    }


if __name__ == "__main__":
    print(json.dumps(indicators(float(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]))))
