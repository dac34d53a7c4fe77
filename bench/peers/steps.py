"""Tissue, quality control and nuclei in NumPy, SciPy and scikit-image.

These are the steps of `histoloom run` on the same tiles, written as a Python user would: vectorised,
with each library's own routine wherever there is one. They are the benchmark's peer and the tests'
oracle.
"""

import numpy as np
from scipy import ndimage as ndi
from skimage import color, filters, measure, morphology, segmentation

HE = np.array([[0.651, 0.701, 0.290], [0.216, 0.801, 0.558], [0.316, -0.598, 0.736]])
NUCLEAR = np.array([[0.644, 0.717, 0.267], [0.093, 0.954, 0.283], [0.348408, 0.652754, 0.672699]])
EIGHT = np.ones((3, 3), bool)


def disc(radius):
    y, x = np.ogrid[-int(radius) : int(radius) + 1, -int(radius) : int(radius) + 1]
    return x * x + y * y <= radius * radius


def grey_of(rgb):
    return rgb @ np.array([0.2125, 0.7154, 0.0721], np.float32)


def amounts_of(rgb):
    return color.separate_stains(rgb.astype(np.float32) / 255, np.linalg.inv(HE).astype(np.float32))


def tissue_of(rgb):
    """Our rules for glass, stain and pen cores. Leaving out the clean-up after them favours the peer."""
    grey = grey_of(rgb)
    curvatures = [ndi.correlate1d(grey, [-0.5, 0, 1, 0, -0.5], axis) for axis in (0, 1)]
    texture = np.minimum(*(ndi.gaussian_filter(np.abs(c), 2) for c in curvatures))
    is_glass = (rgb.min(2) >= 170) & (np.ptp(rgb, axis=2) <= 8) & (texture <= 1.5)
    glass = np.median(rgb[is_glass], axis=0) if is_glass.mean() > 0.02 else np.full(3, 245)
    density = np.log((glass.astype(np.float32) + 8) / (rgb.astype(np.float32) + 8)).clip(0)
    r, g, b = np.moveaxis(density, 2, 0)
    chroma = np.ptp(density, axis=2)
    pens = (r > g + 0.35) | ((g > 0.75) & (b > 0.68 * g) & (r < 0.2 * g)) | ((g > 1.2) & (chroma < 0.25 * g))
    ink = morphology.binary_dilation(morphology.binary_opening(pens, disc(1)), disc(1))
    tissue = morphology.binary_closing((chroma > 0.03 + 0.12 * g) & ~ink, disc(2))
    return morphology.remove_small_holes(morphology.remove_small_objects(tissue, 100, 2), 156)


def blur_of(rgb, mpp):
    """The examined pixels, and the blurred ones."""
    grey = ndi.median_filter(grey_of(rgb), 2 * round(0.44 / mpp + 1e-9) + 1, mode="nearest")
    height, width = grey.shape
    padded = np.pad(grey, ((0, -height % 16), (0, -width % 16)), "edge")

    def smooth(plane):
        return ndi.gaussian_filter(plane, 7 / 6, truncate=18 / 7, mode="mirror")

    mean = smooth(padded)
    normalised = (padded - mean) / (np.sqrt(np.abs(smooth(padded * padded) - mean * mean)) + 1)
    variance = normalised.reshape(-1, 16, padded.shape[1] // 16, 16).var((1, 3))
    blurred = (variance <= 0.1).repeat(16, 0).repeat(16, 1)[:height, :width]
    foreground = morphology.remove_small_objects(grey < 0.92 * 255, 64)
    examined = morphology.binary_erosion(foreground, np.ones((5, 5), bool))
    return examined, blurred & examined


def residual_of(rgb):
    examined = (rgb[..., 0] <= 205) | (rgb[..., 1] <= 205) | (rgb[..., 2] <= 205)
    return examined, morphology.remove_small_objects(amounts_of(rgb)[..., 2] >= 0.005, 150) & examined


def folds_of(rgb, mpp, tissue):
    examined = tissue & (grey_of(rgb) < 0.88 * 255)
    nothing = examined, np.zeros_like(examined)
    if not examined.any():
        return nothing
    high, low = rgb.max(2).astype(np.float32), rgb.min(2)
    channels = (high - low) / np.maximum(high, 1), 1 - high / 255, amounts_of(rgb)[..., 1]
    passed = [channel > filters.threshold_yen(channel[examined]) for channel in channels]
    if any(mask.mean() > 0.5 for mask in passed):
        return nothing
    markers = morphology.binary_opening(np.logical_and.reduce(passed), disc(int(7 / mpp)))
    labels = measure.label(passed[2])
    folds = np.isin(labels, np.unique(labels[markers])) & examined
    return nothing if folds.sum() > examined.sum() / 2 else (examined, folds)


def haematoxylin_of(rgb):
    inverse = np.linalg.inv(NUCLEAR / np.linalg.norm(NUCLEAR, axis=1, keepdims=True))
    logs = np.log(rgb.astype(np.float32) / 255 + np.float32(1 / 512))
    return 1 - (np.exp(logs @ inverse[:, 0].astype(np.float32)) - 1 / 512).clip(0, 1)


def renormalised_blur(plane, sigma, radius):
    def smooth(values):
        return ndi.gaussian_filter(values, sigma, truncate=radius / sigma, mode="constant")

    return smooth(plane) / np.outer(*(smooth(np.ones(size, np.float32)) for size in plane.shape))


def nuclei_of(rgb, mpp, threshold=None):
    """A label image. Nuclei on the edge are kept."""
    smallest, largest = 5 / mpp, 20 / mpp
    stain = haematoxylin_of(rgb)
    if threshold is None:
        threshold = min(1, 1.3 * filters.threshold_otsu(stain))
    foreground = renormalised_blur(stain, 1, 4) >= threshold
    # The padding joins all background that reaches the edge, which is then no hole.
    foreground = morphology.remove_small_holes(np.pad(foreground, 2), largest**2)[2:-2, 2:-2]
    sigma = smallest / 3.5
    summits = renormalised_blur(stain, sigma, max(1, int(2.35 * sigma / 2)))

    footprint = disc(smallest / 1.5 - 0.5)
    clumps = measure.label(foreground)
    peaks = np.zeros_like(foreground)
    for label, box in enumerate(ndi.find_objects(clumps), 1):
        own = np.where(clumps[box] == label, summits[box], 0)
        peaks[box] |= (own > 0) & (own == ndi.maximum_filter(own, footprint=footprint, mode="constant"))

    labels = segmentation.watershed(-stain, measure.label(peaks), connectivity=EIGHT, mask=foreground)
    areas = np.bincount(labels.ravel())
    kept = (areas >= np.pi * smallest**2 / 4) & (areas <= np.pi * largest**2 / 4)
    kept[0] = False
    return (np.cumsum(kept) * kept)[labels]
