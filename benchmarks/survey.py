"""
How often `tailor(state)` succeeds on random states: `python benchmarks/survey.py [SHAPE ...]`.

A shape is like `2x3`, or `real-3x3`. The amplitudes are independent normal floats, so the states
are uniformly distributed. Each is moved to an exact state nearby, as any input in floats is.
"""

import argparse
import os
import sys
import warnings

import numpy as np

import sage_bellsos as bell

SHAPES = ["2x2", "2x3", "real-2x2x2", "real-3x3", "3x3", "4x4", "2x2x2"]


def random_state(shape, seed):
    dimensions = [int(d) for d in shape.removeprefix("real-").split("x")]
    real, imaginary = np.random.default_rng(seed).normal(size=(2, *dimensions))
    return real if shape.startswith("real-") else real + 1j * imaginary


def survey(shape, count):
    visibilities, seconds = [], []
    for seed in range(count):
        state, start = random_state(shape, seed), sum(os.times()[:4])
        try:
            proof = bell.tailor(state, dimensions=state.shape)
        except (bell.CertificateNotFound, bell.TooLarge) as error:
            print(f"  {shape}, seed {seed}: {error}", flush=True)
        else:
            if proof.is_tight() and proof.visibility() < 1:
                visibilities.append(float(proof.visibility()))
        seconds.append(sum(os.times()[:4]) - start)
        print(f"  {shape}: {len(visibilities)} of {seed + 1}", end="\r", file=sys.stderr)
    print(
        f"{shape}: {len(visibilities)} of {count}; median visibility "
        f"{np.median(visibilities or [np.nan]):.4f}; CPU: median {np.median(seconds):.1f}, "
        f"most {max(seconds):.1f} (seed {np.argmax(seconds)})",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Tailor to seeded random states.")
    parser.add_argument("shapes", nargs="*", default=SHAPES)
    parser.add_argument("--count", type=int, default=10)
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "the input has no simple algebraic value")
    for shape in options.shapes:
        survey(shape, options.count)
