"""The Kalman smoother and the steps around it."""

import numpy as np
import pytest
from made_rays import SIZE

from polrain.retrieval.consistent import (
    smoother,
)
from polrain.retrieval.consistent.linear import Linear


def test_the_kalman_smoother_equals_one_dense_gaussian():
    random, count, n = np.random.default_rng(4), 4, SIZE - 1
    about = np.vstack([random.normal(size=(n, 2 * count)), np.zeros(2 * count)])

    def quantities(number):
        slopes = 0.3 * random.normal(size=(number, n, 2 * count))
        values = random.normal(size=(number, 2 * count))
        return [Linear(v, dict(enumerate(s))) for v, s in zip(values, slopes, strict=True)]

    misfits, rises, wanted = quantities(2), quantities(3), quantities(1)
    errors, decay, process = (random.uniform(0.3, 1, (rows, 2 * count)) for rows in (2, n, n))
    mean, covariance = random.normal(size=(2, SIZE)), np.tile(np.diag([0.7] * n + [0]), (2, 1, 1))
    found = smoother.smooth(
        *(np.array([0, count, 2 * count]), about, misfits, errors, rises),
        *(dict(enumerate(decay)), dict(enumerate(process)), (mean, covariance), wanted),
    )

    def affine(own, t):
        slopes = np.array([[quantity.slopes[s][t] for s in range(n)] for quantity in own])
        return slopes, [quantity.value[t] for quantity in own] - slopes @ about[:n, t]

    # Each state of the second ray is a constant plus a matrix times independent sources.
    sources = np.concatenate([[0.7] * n, *process.T[count:-1]])
    constant, matrix, states, seen, misses = mean[1, :n], np.eye(n, n * count), [], [], []
    for index, t in enumerate(range(count, 2 * count)):
        states.append((constant, matrix))
        slopes, offset = affine(misfits, t)
        seen.append(slopes @ matrix), misses.append(-offset - slopes @ constant)
        slopes, offset = affine(rises, t)
        step = decay[:, t, None] * (np.eye(n) + np.pad(slopes, ((0, n - 3), (0, 0))))
        constant = step @ constant + decay[:, t] * np.pad(offset, (0, n - 3))
        matrix = step @ matrix + np.eye(n, n * count, n * (index + 1))
    seen, misses = np.vstack(seen), np.concatenate(misses)
    precision = np.linalg.inv(seen * sources @ seen.T + np.diag(errors.T[count:].ravel()))
    gain = (seen * sources).T @ precision
    posterior = np.diag(sources) - gain @ (seen * sources)
    for t, (constant, matrix) in enumerate(states, count):
        np.testing.assert_allclose(found.state[:n, t], constant + matrix @ gain @ misses)
        along = affine(wanted, t)[0][0] @ matrix
        assert found.variance[0, t] == pytest.approx(along @ posterior @ along)
    np.testing.assert_allclose(found.score[1, :n], seen[:, :n].T @ precision @ misses)
    np.testing.assert_allclose(
        found.information[1, :n, :n], seen[:, :n].T @ precision @ seen[:, :n]
    )
