"""Trains one peer on the arrays in a folder, writes its answers there, and prints its time."""
import json
import sys
import time
from pathlib import Path

import numpy as np
from scipy.sparse import csr_matrix

name, folder, task = sys.argv[1], Path(sys.argv[2]), json.loads(sys.argv[3])


def read(file, kind=np.int32):
    return np.fromfile(folder / file, dtype=kind)


def counts():
    offsets = read("offsets")
    return csr_matrix((read("values", np.float32), read("columns"), offsets), shape=(len(offsets) - 1, task["items"]))


def timed(work):
    started = time.perf_counter()
    result = work()
    return result, time.perf_counter() - started


def als():
    from implicit.cpu.als import AlternatingLeastSquares
    from threadpoolctl import threadpool_limits

    threadpool_limits(1, "blas")  # as implicit asks, since it has threads of its own
    confidences = counts()
    confidences.data = 1 + task["alpha"] * confidences.data
    model = AlternatingLeastSquares(
        factors=task["rank"], regularization=task["lambda"], iterations=task["iterations"],
        num_threads=task["threads"], random_state=task["seed"],
    )
    _, seconds = timed(lambda: model.fit(confidences, show_progress=False))
    asked = read("asked")
    model.recommend(asked, confidences[asked], N=10)[0].astype(np.int32).tofile(folder / "answer")
    return seconds


def word2vec():
    from gensim.models import Word2Vec

    offsets, tokens = read("offsets"), read("tokens")
    corpus = folder / "sessions.txt"
    with corpus.open("w") as file:
        for start, end in zip(offsets, offsets[1:]):
            print(*tokens[start:end].tolist(), file=file)
    # corpus_file is gensim's fastest mode.
    model, seconds = timed(lambda: Word2Vec(
        corpus_file=str(corpus), sg=1, negative=5, min_count=1, vector_size=task["vectorSize"],
        window=task["window"], epochs=task["passes"], workers=task["threads"], seed=task["seed"],
    ))
    vectors = np.zeros((task["words"], task["vectorSize"]), np.float32)
    vectors[[int(word) for word in model.wv.index_to_key]] = model.wv.vectors
    vectors.tofile(folder / "answer")
    return seconds


def cosine():
    matrix, limit = counts(), task["limit"]

    def work():
        matrix.data[:] = 1
        scales = 1 / np.sqrt(np.maximum(1, np.asarray(matrix.sum(0), np.float64).ravel()))
        product, multiplying = timed(lambda: matrix.T.tocsr() @ matrix)
        print(f"  scipy's product alone took {multiplying:.3f} s", file=sys.stderr)
        best = np.zeros((task["items"], limit), np.float32)
        for item, (start, end) in enumerate(zip(product.indptr, product.indptr[1:])):
            others = product.indices[start:end]
            row = (product.data[start:end] * scales[others] * scales[item])[others != item]
            row = np.sort(np.partition(row, -limit)[-limit:] if len(row) > limit else row)[::-1]
            best[item, :len(row)] = row
        return best

    best, seconds = timed(work)
    best.tofile(folder / "answer")
    return seconds


def hnsw():
    import faiss

    vectors, k = read("values", np.float32).reshape(-1, task["width"]), task["limit"]
    sample, truth = read("sample"), read("truth").reshape(-1, k)
    index = faiss.IndexHNSWFlat(task["width"], 16)
    _, building = timed(lambda: index.add(vectors))
    # The narrowest search that reaches the recall. Finding it is not timed.
    for index.hnsw.efSearch in [16, 20, 24, 28, 32, 40, 48, 56, 64, 80, 96, 128, 192, 256]:
        found = index.search(vectors[sample], k + 1)[1]
        if np.mean([np.isin(own, row).mean() for own, row in zip(truth, found)]) >= task["recall"]:
            break
    print(f"  faiss built in {building:.1f} s, and searches with efSearch {index.hnsw.efSearch}", file=sys.stderr)
    (_, found), searching = timed(lambda: index.search(vectors, k + 1))
    found.astype(np.int32).tofile(folder / "answer")
    return building + searching


print(json.dumps(globals()[name]()))
