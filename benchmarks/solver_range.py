"""Check that both engines converge, and agree, along the edge of the published solver range.

Each drop is solved in a process of its own, because a failure ends or stalls that process.
"""

import multiprocessing
import sys

import numpy as np

from polrain import forward
from polrain.forward import solver


def solve(connection, *drop):
    connection.send(solver._drop(*drop).sum(axis=1))


def isolated(*drop):
    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.Process(target=solve, args=(sender, *drop))
    process.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(5) else None
    except EOFError:
        return None
    finally:
        process.kill()
        process.join()


def main(count=600, seed=0):
    random = np.random.default_rng(seed)
    for engine in solver.ENGINES:
        solver._scatterer(engine)
    failures, differences = 0, []
    while len(differences) + failures < count:
        model = forward.Model(float(np.exp(random.uniform(np.log(2), np.log(100)))))
        m = forward.refractive_index(model.frequency, random.uniform(-20, 50))
        ratio = 0.2 + 0.8 * random.uniform() ** 2
        edge = solver.largest_optical_size(ratio) / solver.optical_size(1.0, model.wavelength, m)
        diameter = float(edge * random.uniform(0.85, 1))
        if diameter > (10 if ratio < 0.75 else 50):  # raindrops, and rounder hailstones
            continue
        both = [isolated(e, model.wavelength, m, diameter, ratio) for e in solver.ENGINES]
        if any(result is None for result in both):
            failures += 1
            size = solver.optical_size(diameter, model.wavelength, m)
            print(f"failed: m {m:.2f}, {diameter:.2f} mm, ratio {ratio:.3f}, size {size:.1f}")
        else:
            differences.append(np.abs(both[0] - both[1])[[0, 2]].max() / np.abs(both[0]).max())
    median, tail, worst = np.quantile(differences, [0.5, 0.99, 1])
    print(f"{count} drops within 15% of the edge: {failures} failed")
    print(f"engines differ by {median:.0e} (median), {tail:.0e} (99%), {worst:.0e} (worst)")
    return failures


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])) > 0)
