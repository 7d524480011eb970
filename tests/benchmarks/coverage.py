"""How often the simulator's 95% interval holds the true response time of an M/M/1 queue."""

from tests.solvers.stochastic.test_simulation import coverage

# Not the seeds from 0, on which the allowance for stopping was chosen.
SEEDS = range(1000, 1400)

if __name__ == "__main__":
    shares = []
    for load, precision in ((0.5, 0.01), (0.9, 0.02)):
        shares.append(coverage(load, SEEDS, precision))
        print(f"{load:.0%} load, run to ±{precision:.0%}: covered in {shares[-1]:.1%} of {len(SEEDS)} runs", flush=True)
    raise SystemExit(not all(0.92 <= share <= 0.98 for share in shares))
