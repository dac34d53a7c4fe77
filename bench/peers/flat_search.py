"""Times faiss's exact binary search, one query at a time."""

import json
import sys
import time

import faiss
import numpy as np

index = faiss.IndexBinaryFlat(1024)
index.add(np.ascontiguousarray(np.fromfile(f"{sys.argv[1]}.records", "u1").reshape(-1, 136)[:, :128]))
queries = np.fromfile(f"{sys.argv[1]}.queries", "u1").reshape(-1, 1, 128)
index.search(queries[0], 10)
started = time.perf_counter()
tenths = [index.search(query, 10)[0][0, 9] for query in queries]
print(json.dumps({"seconds": (time.perf_counter() - started) / len(queries), "tenth": np.mean(tenths)}))
