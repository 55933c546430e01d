"""Times faiss's exact search for each user's top centres, and writes the means for comparison."""

import json
import statistics
import sys
import time

import faiss
import numpy as np

folder, width, top_n, runs = sys.argv[1], *map(int, sys.argv[2:5])
users = np.fromfile(f"{folder}/users.f32", dtype="float32").reshape(-1, width)
index = faiss.IndexFlatIP(width)
index.add(np.fromfile(f"{folder}/centres.f32", dtype="float32").reshape(-1, width))

products, _ = index.search(users, top_n)
times = []
for _ in range(runs):
    started = time.perf_counter()
    index.search(users, top_n)
    times.append(time.perf_counter() - started)

products.mean(axis=1).tofile(f"{folder}/means.f32")
name = f"faiss {faiss.__version__} IndexFlatIP"
print(json.dumps({"name": name, "seconds": statistics.median(times)}))
