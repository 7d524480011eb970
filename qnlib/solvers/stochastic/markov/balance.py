"""Solves the global balance equations of a continuous-time Markov chain: the flow into each state equals the flow out.

A narrow chain is solved by sparse LU factorization, and a wide one by preconditioned GMRES. Either answer is checked
against the equations.
"""

import functools

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg
from threadpoolctl import ThreadpoolController

from qnlib.support.array_types import Floats, Integers
from qnlib.support.errors import UnsupportedError
from qnlib.support.executors import Progress

# Factoring costs about the cube of the chain's width. A wide chain is short from end to end, which suits iteration.
WIDEST_FACTORED = 700
MOST_ROUNDS = 60
# The flows add up to 1. These bound the sum of the states' imbalances: to accept an answer, and to stop iterating.
ACCEPTED_IMBALANCE = 1e-12
TARGET_IMBALANCE = 1e-14
# The balance equations are singular. Adding this to their diagonal lets them be factored.
SHIFT = 1e-13
NEGLIGIBLE_CHANGE = 1e-15  # a few rounding errors in a total of 1
# One round of GMRES stops when it has cut the imbalance by this factor, or after this many steps.
GMRES_REDUCTION, GMRES_STEPS = 1e-9, 60


def stationary_distribution(rates: sparse.csr_array, widest: int, progress: Progress) -> Floats:
    """Return the long-run probability of each state.

    Args:
        rates: The transition rate from each row's state to each column's.
        widest: The chain's width, which picks the method: the most states at any one distance from the first state.
        progress: Told what share of the iteration is done.

    Raises:
        UnsupportedError: If the chain has no single long-run distribution, or the answer does not balance.
    """
    recurrent, probabilities = _recurrent_states(rates), np.zeros(rates.shape[0])
    if len(recurrent) == 1:
        probabilities[recurrent] = 1
        return probabilities
    recurrent_rates = rates[recurrent][:, recurrent]
    exit_rates = recurrent_rates.sum(axis=1)
    # The unknowns are the flows out of the states, so the equations are well scaled whatever the unit of time.
    inflows = recurrent_rates.T @ sparse.diags_array(1 / exit_rates)
    equations = sparse.csc_array(sparse.eye_array(len(recurrent)) - inflows)
    # On a busy machine, BLAS threads that wait for each other make this a hundred times slower.
    with _thread_pools().limit(limits=1, user_api="blas"):
        if widest <= WIDEST_FACTORED:
            flows = _solve_by_factoring(equations)
        else:
            flows = _solve_by_iteration(equations, exit_rates, progress)
    if not abs(equations @ flows).sum() < ACCEPTED_IMBALANCE:
        raise UnsupportedError("The balance equations did not converge.", "Use simulation, or fewer customers.")
    probabilities[recurrent] = np.maximum(flows, 0) / exit_rates
    return np.asarray(probabilities / probabilities.sum())


def _recurrent_states(rates: sparse.csr_array) -> Integers:
    """Return the states that the chain keeps returning to: those of the one strong component that it never leaves."""
    component_count, component_of = csgraph.connected_components(rates, connection="strong")
    sources, targets = (component_of[states] for states in rates.nonzero())
    closed = np.setdiff1d(np.arange(component_count), sources[sources != targets])
    if len(closed) > 1:
        raise UnsupportedError(
            "The long-run behavior of this model depends on chance events near its start.",
            "Use simulation, which averages over them.",
        )
    return np.flatnonzero(component_of == closed[0])


@functools.cache
def _thread_pools() -> ThreadpoolController:
    """Finding the loaded libraries takes longer than solving a small chain."""
    return ThreadpoolController()


def _solve_by_factoring(equations: sparse.csc_array) -> Floats:
    """Find the flows by inverse iteration. Fixing one state's flow instead would overflow if that state were rare."""
    shifted = (equations + SHIFT * sparse.eye_array(equations.shape[0])).tocsc()
    factors = linalg.splu(shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    flows = np.full(equations.shape[0], 1 / equations.shape[0])
    for _ in range(MOST_ROUNDS):
        previous, flows = flows, factors.solve(flows)
        flows /= flows.sum()
        if abs(flows - previous).sum() < NEGLIGIBLE_CHANGE:
            break
    return flows


def _solve_by_iteration(equations: sparse.csc_array, exit_rates: Floats, progress: Progress) -> Floats:
    """Find the flows by restarted GMRES, with symmetric Gauss-Seidel sweeps as its preconditioner."""
    lower, upper = (
        linalg.splu(triangle(equations, format="csc"), permc_spec="NATURAL", diag_pivot_thresh=0)
        for triangle in (sparse.tril, sparse.triu)
    )
    sweeps = linalg.LinearOperator(equations.shape, lambda flows: upper.solve(lower.solve(flows)), dtype=float)
    flows, matrix = exit_rates / exit_rates.sum(), equations.tocsr()
    for rounds_done in range(MOST_ROUNDS):
        if progress:
            progress(rounds_done / MOST_ROUNDS)
        imbalance = matrix @ flows
        if abs(imbalance).sum() < TARGET_IMBALANCE:
            break
        correction, _ = linalg.gmres(matrix, imbalance, M=sweeps, rtol=GMRES_REDUCTION, restart=GMRES_STEPS, maxiter=1)
        flows = flows - correction
        flows /= flows.sum()
    return np.asarray(flows)
