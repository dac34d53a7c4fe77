"""Runs the steps over a slide of 0.44 µm per pixel or coarser. Usage: run_slide.py SLIDE MPP OUT"""

import json
import sys
import time

import numpy as np
import openslide
from PIL import Image
from skimage import filters, measure

import steps

path, mpp, out = sys.argv[1], float(sys.argv[2]), sys.argv[3]
started = time.perf_counter()
slide = openslide.OpenSlide(path)
width, height = slide.dimensions


def read(left, top, right, bottom, downsample):
    level = slide.get_best_level_for_downsample(downsample * 1.02)
    ratio = downsample / slide.level_downsamples[level]
    size = round((right - left) * ratio), round((bottom - top) * ratio)
    image = slide.read_region((round(left * downsample), round(top * downsample)), level, size)
    return np.asarray(image.convert("RGB").resize((right - left, bottom - top), Image.Resampling.BOX))


overview = max(1, min(8 / mpp, max(width, height) / 1024))
tissue = steps.tissue_of(read(0, 0, round(width / overview), round(height / overview), overview))


def tiles(downsample, side, margin):
    """For each square with tissue: its window, the tissue there, and the square within the window."""
    columns, rows = round(width / downsample), round(height / downsample)
    for y in range(0, rows, side):
        for x in range(0, columns, side):
            left, top = max(0, x - margin), max(0, y - margin)
            right, bottom = min(columns, x + side + margin), min(rows, y + side + margin)
            down = np.arange(top, bottom) * tissue.shape[0] // rows
            across = np.arange(left, right) * tissue.shape[1] // columns
            mask = tissue[down][:, across]
            core = np.s_[y - top : y - top + side, x - left : x - left + side]
            if mask[core].any():
                yield (left, top, right, bottom), mask, core


counts = {name: np.zeros(2) for name in ("blur", "residual", "folds")}


def count(name, finding, mask, core):
    counts[name] += [np.count_nonzero(part[core] & mask[core]) for part in finding]


for window, mask, core in tiles(1.76 / mpp, 1024, 128):
    count("folds", steps.folds_of(read(*window, 1.76 / mpp), 1.76, mask), mask, core)

squares = list(tiles(1, 128, 0))
chosen = [squares[int((i + 0.5) * len(squares) / 128)] for i in range(128)]
sample = np.concatenate([steps.haematoxylin_of(read(*window, 1))[mask] for window, mask, _ in chosen])
threshold = min(1, 1.3 * filters.threshold_otsu(sample))

nuclei = 0
with open(out, "w") as lines:
    for window, mask, core in tiles(1, 1024, 48):
        rgb = read(*window, 1)
        count("blur", steps.blur_of(rgb, mpp), mask, core)
        count("residual", steps.residual_of(rgb), mask, core)
        for region in measure.regionprops(steps.nuclei_of(rgb, mpp, threshold)):
            y, x = (int(value + 0.5) for value in region.centroid)
            if not (core[0].start <= y < core[0].stop and core[1].start <= x < core[1].stop and mask[y, x]):
                continue
            ring = measure.find_contours(np.pad(region.image, 1), 0.5, "high")[0][:, ::-1]
            ring += window[0] + region.bbox[1] - 0.5, window[1] + region.bbox[0] - 0.5
            geometry = {"type": "Polygon", "coordinates": [ring.tolist()]}
            properties = {"measurements": {"area_um2": region.area * mpp**2}}
            print(json.dumps({"type": "Feature", "geometry": geometry, "properties": properties}), file=lines)
            nuclei += 1

shares = {name: flagged / examined for name, (examined, flagged) in counts.items()}
print(json.dumps({"seconds": time.perf_counter() - started, "nuclei": nuclei, **shares}))
