"""How a curve's discount factors depend on its nodes."""

import numpy as np
import scipy

from xvafarm_models.numerics.arrays import Floats


def node_weights(nodes: Floats, times: Floats) -> "scipy.sparse.csr_array":
    """(time, node): the derivative of -ln P(time) in each node's zero rate. Both are linear, so it is exact."""
    right = np.minimum(np.searchsorted(nodes, times), len(nodes) - 1)
    left = np.maximum(right - 1, 0)
    between = (nodes[0] < times) & (times < nodes[-1])
    share = np.divide(times - nodes[left], nodes[right] - nodes[left], np.ones(len(times)), where=between)
    weights = np.concatenate([(1 - share) * nodes[left], np.where(between, share * nodes[right], times)])
    rows = np.tile(np.arange(len(times)), 2)
    return scipy.sparse.csr_array((weights, (rows, np.append(left, right))), shape=(len(times), len(nodes)))
