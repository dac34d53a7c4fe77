"""The baseline classifier of the labelled sets: colour and LBP histograms, and a logistic regression.

Usage: tile_classifier.py TILES.npy, with {labels, trained} on standard input. It fits the first
`trained` tiles and scores the rest.
"""

import json
import sys

import numpy as np
from skimage.color import rgb2gray
from skimage.feature import local_binary_pattern
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler


def describe(tile):
    grey = (255 * rgb2gray(tile)).astype("u1")
    counts = [np.bincount(tile[..., c].ravel() >> 4, minlength=16) for c in range(3)]
    for points, radius in [(8, 1), (16, 2)]:
        patterns = local_binary_pattern(grey, points, radius, "uniform").astype(int)
        counts.append(np.bincount(patterns.ravel(), minlength=points + 2))
    return np.sqrt(np.concatenate(counts) / grey.size)


task = json.load(sys.stdin)
rows, labels, trained = [describe(tile) for tile in np.load(sys.argv[1])], task["labels"], task["trained"]
model = make_pipeline(StandardScaler(), LogisticRegression(max_iter=2000)).fit(rows[:trained], labels[:trained])
print(json.dumps({"accuracy": model.score(rows[trained:], labels[trained:])}))
