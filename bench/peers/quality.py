"""Times each quality check in scikit-image. Usage: quality.py IMAGE, with the rounds on standard input."""

import json
import sys
import time

import numpy as np
from scipy import ndimage as ndi
from skimage import color, filters, io, morphology
from steps import EIGHT, HE, amounts_of, blur_of, disc, folds_of, grey_of, residual_of


def foreground_of(grey):
    return morphology.binary_erosion(morphology.remove_small_objects(grey < 0.92 * 255, 64), np.ones((5, 5), bool))


def blocks_below(values, mask, threshold):
    sums, counts = (one.reshape(-1, 16, one.shape[1] // 16, 16).sum((1, 3)) for one in (values * mask, mask))
    return (sums / np.maximum(counts, 1) < threshold).repeat(16, 0).repeat(16, 1)


def roberts(rgb):
    grey = grey_of(rgb)
    examined = foreground_of(grey)
    change = np.abs(filters.roberts(grey) - filters.roberts(filters.gaussian(grey, 1)))
    return blocks_below(change, examined, 2) & examined


def laplacian(rgb):
    grey, stain = grey_of(rgb), amounts_of(rgb)[..., 0]
    examined, nuclei = foreground_of(grey), stain > filters.threshold_otsu(stain)
    rims = morphology.binary_dilation(nuclei, EIGHT) & ~morphology.binary_erosion(nuclei, EIGHT)
    return blocks_below(np.abs(ndi.laplace(grey)), examined & ~rims, 5) & examined


def four_limits(rgb):
    densities = np.log(np.maximum(rgb.astype(np.float32) / 255, 1e-6)) / np.float32(np.log(1e-6))
    a, b, c = np.moveaxis(densities @ np.linalg.inv(HE).astype(np.float32), 2, 0)
    candidates = (a <= -0.02) | (b <= -0.005) | (c <= -0.04) | (c >= 0.005)
    return morphology.remove_small_objects(candidates, 150) & ((rgb[..., 0] <= 205) | (rgb[..., 1] <= 205) | (rgb[..., 2] <= 205))


def tissue(rgb):
    grey = (grey_of(rgb) + 0.5).astype(np.uint8)
    mask = grey < filters.threshold_multiotsu(grey, 4)[-1]
    return morphology.binary_opening(morphology.binary_closing(mask, disc(6)), disc(6))


def staining(rgb):
    densities = -np.log((rgb.reshape(-1, 3).astype(np.float32) + 1) / 240)
    densities = densities[(densities >= 0.15).all(1)]
    plane = np.linalg.eigh(np.cov(densities.T))[1][:, [2, 1]].astype(np.float32)
    x, y = (densities @ (plane * np.sign(plane.sum(0)))).T
    angles = np.percentile(np.arctan2(y, x), [1, 99])
    stains = np.stack([np.cos(angles), np.sin(angles)], 1) @ (plane * np.sign(plane.sum(0))).T
    own, standard = (color.rgb2lab(np.exp(-one.clip(1e-6))[None])[0] for one in (stains, HE[:2]))
    return min(color.deltaE_ciede2000(standard, own[::step]).sum() for step in (1, -1))


CHECKS = {
    "Blur, PIQE": lambda rgb: blur_of(rgb, 0.44)[1],
    "Blur, Roberts": roberts,
    "Blur, Laplacian": laplacian,
    "Residual, one threshold": lambda rgb: residual_of(rgb)[1],
    "Residual, four limits": four_limits,
    "Folds": lambda rgb: folds_of(rgb, 1.76, True)[1],
    "Tissue mask": tissue,
    "Staining": staining,
}

image, rounds, figures = io.imread(sys.argv[1]), json.load(sys.stdin), {}
for name, check in CHECKS.items():
    times = []
    for _ in range(rounds):
        started = time.process_time()
        result = check(image)
        times.append(time.process_time() - started)
    figures[name], figures[f"{name} found"] = float(np.median(times)), float(np.sum(result))
print(json.dumps(figures))
