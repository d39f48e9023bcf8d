"""Sweeps a parameter on Dask: how much of the lake can a boat cross to its buoy, as the wind grows?

With a scheduler's address as its argument it uses that cluster, and else two local processes.
"""

import sys

import hj
import numpy as np
from dask.distributed import Client

WINDS = [0.0, 0.2, 0.4, 0.6]


def solve_for(problem: hj.Problem, wind: float) -> hj.Solution:
    return hj.solve(problem.with_params(wind=wind), steps=500, threads=1, progress=False)


def main() -> None:
    problem = hj.Problem(
        t_end=1,
        params={"wind": 0.0},
        states={"at": {"range": (-1.5, 1.5), "size": 2}},
        controls={"velocity": {"radius": 1, "size": 2}},
        disturbances={"gust": {"radius": 1, "size": 2}},
        dynamics={"at": lambda velocity, wind, gust: velocity + wind * gust},
        reach=lambda at: np.linalg.norm(at) - 0.3,
    )
    if len(sys.argv) > 1:
        client = Client(sys.argv[1])
    else:
        client = Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with client:
        solutions = client.gather([client.submit(solve_for, problem, wind) for wind in WINDS])
    places = np.random.default_rng(0).uniform(-1.5, 1.5, (100_000, 2))
    for wind, solution in zip(WINDS, solutions, strict=True):
        share, exact = np.mean(solution(places) <= 0), np.pi * (1.3 - wind) ** 2 / 9
        print(f"wind {wind}: {share:.3f} of the lake; exactly {exact:.3f}")
        assert abs(share - exact) < 0.02


if __name__ == "__main__":
    main()
