"""Times the usual scikit-image watershed, from pixels to instances. Takes a list of images on standard input."""

import json
import sys
import time

import numpy as np
from scipy import ndimage
from skimage import color, feature, filters, io, morphology, segmentation


def segment(image):
    stain = filters.gaussian(color.rgb2hed(image)[..., 0], 1.5)
    mask = morphology.binary_opening(stain > filters.threshold_otsu(stain), morphology.disk(2))
    mask = morphology.remove_small_objects(ndimage.binary_fill_holes(mask), 30)
    depth = filters.gaussian(ndimage.distance_transform_edt(mask), 1)
    peaks = feature.peak_local_max(depth, min_distance=7, labels=mask.astype(int), exclude_border=False)
    markers = np.zeros(mask.shape, int)
    markers[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    return segmentation.watershed(-depth, markers, mask=mask)


images = [io.imread(path) for path in json.load(sys.stdin)]
segment(images[0])
started = time.perf_counter()
nuclei = sum(int(segment(image).max()) for image in images)
print(json.dumps({"seconds": time.perf_counter() - started, "nuclei": nuclei}))
