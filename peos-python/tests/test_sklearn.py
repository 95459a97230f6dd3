"""The transformer, against scikit-learn's own."""

import numpy as np
import pytest
from sklearn import neighbors
from sklearn.cluster import DBSCAN
from sklearn.datasets import make_blobs
from sklearn.manifold import TSNE, trustworthiness
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from peos.sklearn import KNeighborsTransformer
from truth import clustered, recall

ROWS, QUERIES = clustered(500), clustered(50, seed=1)


@parametrize_with_checks([KNeighborsTransformer(3)])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("mode", ["distance", "connectivity"])
@pytest.mark.parametrize("metric", ["euclidean", "l2", "sqeuclidean", "cosine"])
def test_the_graph_is_that_of_scikit_learn(metric, mode):
    ours = KNeighborsTransformer(8, mode=mode, metric=metric)
    exact = neighbors.KNeighborsTransformer(n_neighbors=8, mode=mode, metric=metric)
    for found, truth in [
        (ours.fit_transform(ROWS), exact.fit_transform(ROWS.astype(float))),
        (ours.transform(QUERIES), exact.transform(QUERIES.astype(float))),
    ]:
        assert found.shape == truth.shape and found.indptr.tolist() == truth.indptr.tolist()
        assert (
            recall(*(graph.indices.reshape(graph.shape[0], -1) for graph in (found, truth))) > 0.98
        )
        same = found.indices == truth.indices
        np.testing.assert_allclose(found.data[same], truth.data[same], rtol=1e-4, atol=1e-4)


def test_every_row_is_its_own_nearest_even_with_little_effort():
    graph = KNeighborsTransformer(1, ef=1, m=2, ef_construction=1).fit_transform(ROWS)
    assert graph.indices[::2].tolist() == list(range(500)) and not graph.data[::2].any()
    true = np.linalg.norm(ROWS - ROWS[graph.indices[1::2]], axis=1)
    np.testing.assert_allclose(graph.data[1::2], true, rtol=1e-4)


@pytest.mark.filterwarnings("error")
def test_pipelines():
    rows, _ = make_blobs(150, 8, centers=3, random_state=0)
    clusters = make_pipeline(KNeighborsTransformer(60), DBSCAN(3.5, metric="precomputed"))
    assert clusters.fit_predict(rows).tolist() == DBSCAN(3.5).fit_predict(rows).tolist()
    tsne = TSNE(perplexity=10, metric="precomputed", init="random", max_iter=300, random_state=0)
    assert (
        trustworthiness(rows, make_pipeline(KNeighborsTransformer(31), tsne).fit_transform(rows))
        > 0.9
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [({"n_neighbors": 500}, "needs 501"), ({"mode": "x"}, "mode is 'x'"), ({"metric": "l1"}, "l1")],
)
def test_bad_settings(options, message):
    with pytest.raises(ValueError, match=message):
        KNeighborsTransformer(**options).fit_transform(ROWS)
