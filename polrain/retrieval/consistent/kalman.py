"""The compiled loop of `smoother`: Durbin and Koopman's univariate filter and state smoother.

The letters are theirs. a and P are the state's mean and covariance, v is an innovation and F its
variance; going back, r and N are the score and the information of the data that lie ahead.
"""

from polrain.arrays import FloatArray, IntArray
from polrain.retrieval.consistent.compiled import compiled
from polrain.retrieval.consistent.smoother import (
    DECAY,
    FIRST_EQUATION,
    MEASUREMENTS,
    NOISE,
    SIZE,
    SUMS,
    WEIGHT,
)
from polrain.retrieval.consistent.vectors import add, add_outer, dot, product, scale


@compiled
def filter_and_smooth(
    bounds: IntArray,
    places: IntArray,
    table: FloatArray,
    means: FloatArray,
    covariances: FloatArray,
    state: FloatArray,
    variance: FloatArray,
    scores: FloatArray,
    informations: FloatArray,
    tables: FloatArray,
    kept: FloatArray,
    gains: FloatArray,
    innovations: FloatArray,
    work: FloatArray,
) -> None:
    """The equations are the misfits z, then the rises G and the wanted quantities. See `smooth`."""
    w = work[0]
    for ray in range(len(bounds) - 1):
        first, a = bounds[ray], means[ray]
        for entry in range(len(places)):
            source = table[entry, first : bounds[ray + 1]]
            target = tables[:, places[entry, 0], places[entry, 1]]
            for t in range(len(source)):  # an index from 0 needs no test of its sign
                target[t] = source[t]
        for t in range(first, bounds[ray + 1]):
            P, rows = covariances[ray], tables[t - first]
            G = rows[FIRST_EQUATION + MEASUREMENTS :]
            for m in range(MEASUREMENTS):
                z, Pz = rows[FIRST_EQUATION + m], gains[t - first, m]
                product(Pz, P, z)
                precision = rows[WEIGHT, m] / (1 + rows[WEIGHT, m] * dot(z, Pz))  # 1 / F
                v = -dot(z, a)
                add(a, v * precision, Pz)
                add_outer(P, -precision / 2, Pz, Pz)
                innovations[t - first, m, 0], innovations[t - first, m, 1] = v, precision
            add(state[t], 1.0, a)
            scale(kept[t - first], P, work[SUMS])
            # P becomes (I + G) P (I + G)', where only the first rows of G are filled.
            for s in range(SUMS):
                product(work[s], P, G[s])
                a[s] += dot(G[s], state[t])
            for s in range(SUMS):
                for i in range(SIZE):
                    P[i, s] += work[s, i]
                for m in range(SUMS):
                    P[s, m] += work[s, m] + dot(work[s], G[m])
            for s in range(SUMS):
                for i in range(s + 1, SIZE):
                    P[s, i] = P[i, s]
            scale(P, P, rows[DECAY])
            for i in range(SIZE):
                a[i] *= rows[DECAY, i]
                P[i, i] += rows[NOISE, i]

        r, N = scores[ray], informations[ray]
        for t in range(bounds[ray + 1] - 1, first - 1, -1):
            P, rows = kept[t - first], tables[t - first]
            G = rows[FIRST_EQUATION + MEASUREMENTS :]
            scale(N, N, rows[DECAY])
            for i in range(SIZE):
                r[i] *= rows[DECAY, i]
            # N becomes (I + G)' N (I + G), which is N + G'W + W'G.
            for s in range(SUMS):
                a[s] = r[s]
                for i in range(SIZE):
                    work[s, i] = N[s, i]
                for m in range(SUMS):
                    add(work[s], N[s, m] / 2, G[m])
            for s in range(SUMS):
                add(r, a[s], G[s])
                add_outer(N, 1.0, G[s], work[s])
            product(w, P, r)
            add(state[t], 1.0, w)
            for q in range(len(variance)):
                product(w, P, G[SUMS + q])
                product(work[1], N, w)
                variance[q, t] = dot(w, G[SUMS + q]) - dot(w, work[1])
            for m in range(MEASUREMENTS - 1, -1, -1):
                z, Pz = rows[FIRST_EQUATION + m], gains[t - first, m]
                v, precision = innovations[t - first, m, 0], innovations[t - first, m, 1]
                add(r, precision * (v - dot(r, Pz)), z)
                product(w, N, Pz)
                add(w, -(1 + precision * dot(w, Pz)) / 2, z)
                add_outer(N, -precision, z, w)
