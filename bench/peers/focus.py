"""Focus maps in OpenCV and NumPy. Usage: focus.py GREY.npy, with the radii on standard input.

It is leaner than focus_response: one filter for each scale, in place wherever NumPy allows, and no
scale is kept once it has been added.
"""

import json
import re
import sys
import time

import cv2
import numpy as np

cv2.setNumThreads(1)


def ring_kernel(inner, outer):
    y, x = np.ogrid[-outer : outer + 1, -outer : outer + 1]
    disc = x * x + y * y <= inner**2
    ring = (x * x + y * y <= outer**2) & ~disc
    return (ring / ring.sum() - disc / disc.sum()).astype(np.float32)


def positive_percentile(values, percent):
    return np.float32(np.percentile(values[values > 0], percent, overwrite_input=True))


def focus_map(grey, radii):
    grey, fused = grey.astype(np.float32), None
    for inner, outer in radii:
        response = cv2.filter2D(grey, -1, ring_kernel(inner, outer))
        response *= response
        response /= np.float32(np.percentile(response, 99) + 1e-8)
        fused = response if fused is None else cv2.add(fused, response, fused)
    del grey, response
    sharp = (fused >= positive_percentile(fused, 75)).astype(np.float32)
    density = cv2.GaussianBlur(sharp, (81, 81), 10, borderType=cv2.BORDER_CONSTANT)
    del sharp
    ceiling = positive_percentile(density, 99.5)
    np.minimum(density, ceiling, out=density)
    density /= ceiling + np.float32(1e-8)
    return fused, density


image, radii = np.load(sys.argv[1]), json.load(sys.stdin)


def timed():
    started = time.perf_counter()
    _, density = focus_map(image, radii)
    return time.perf_counter() - started, float(density.mean())


seconds, density = timed()
megabytes = int(re.search(r"VmHWM:\s*(\d+)", open("/proc/self/status").read())[1]) / 1000
print(json.dumps({"seconds": seconds, "megabytes": megabytes, "density": density, "again": timed()[0]}))
