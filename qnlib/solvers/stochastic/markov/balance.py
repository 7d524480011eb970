"""Solves the balance equations of a chain: flow into each state equals flow out."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg
from threadpoolctl import threadpool_limits

from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError
from qnlib.support.executors import Progress

# Factoring costs about the cube of the chain's width. A wide chain is short, and so suits iteration.
WIDEST_FACTORED = 700
IMBALANCE = 1e-13
ROUNDS = 60


def stationary(rates: sparse.csr_array, widest: int, progress: Progress) -> Floats:
    """The long-run probability of each state. Raises ModelError rather than return one that does not balance."""
    count, labels = csgraph.connected_components(rates, connection="strong")
    sources, targets = rates.nonzero()
    final = np.setdiff1d(np.arange(count), labels[sources[labels[sources] != labels[targets]]])
    if len(final) > 1:
        raise ModelError(
            "The long run of this model depends on chance at its start. Use simulation, which averages it."
        )
    kept, probabilities = np.flatnonzero(labels == final[0]), np.zeros(len(labels))
    inner = rates[kept][:, kept]
    if len(kept) == 1:
        probabilities[kept] = 1
        return probabilities
    # In terms of the flow out of each state, the equations do not depend on the time unit, and are well scaled.
    leaving = inner.sum(axis=1)
    equations = sparse.csc_array(sparse.eye_array(len(kept)) - inner.T @ sparse.diags_array(1 / leaving))
    # On a busy machine, BLAS threads that wait for each other make this a hundred times slower.
    with threadpool_limits(1, "blas"):
        flows = _factored(equations) if widest <= WIDEST_FACTORED else _iterated(equations, leaving, progress)
    if not abs(equations @ flows).sum() < 10 * IMBALANCE:
        raise ModelError("The balance equations did not converge. Use simulation, or fewer customers.")
    probabilities[kept] = np.maximum(flows, 0) / leaving
    return np.asarray(probabilities / probabilities.sum())


def _factored(equations: sparse.csc_array) -> Floats:
    """Inverse iteration with a tiny shift. Fixing one state's probability instead would overflow if it were rare."""
    shifted = (equations + 1e-13 * sparse.eye_array(equations.shape[0])).tocsc()
    factors = linalg.splu(shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    flows = np.full(equations.shape[0], 1 / equations.shape[0])
    for _ in range(ROUNDS):
        last, flows = flows, factors.solve(flows)
        flows /= flows.sum()
        if abs(flows - last).sum() < 1e-15:
            break
    return flows


def _iterated(equations: sparse.csc_array, leaving: Floats, progress: Progress) -> Floats:
    """Restarted GMRES with symmetric Gauss-Seidel sweeps as its preconditioner."""
    lower, upper = (
        linalg.splu(part(equations, format="csc"), permc_spec="NATURAL", diag_pivot_thresh=0)
        for part in (sparse.tril, sparse.triu)
    )
    sweeps = linalg.LinearOperator(equations.shape, lambda flows: upper.solve(lower.solve(flows)), dtype=float)
    flows, matrix = leaving / leaving.sum(), equations.tocsr()
    for done in range(ROUNDS):
        if progress:
            progress(done / ROUNDS)
        if abs(imbalance := matrix @ flows).sum() < IMBALANCE / 10:
            break
        flows = flows - linalg.gmres(matrix, imbalance, M=sweeps, rtol=1e-9, restart=60, maxiter=1)[0]
        flows /= flows.sum()
    return np.asarray(flows)
