"""Focus maps in OpenCV and NumPy. Usage: focus.py GREY.npy plain|lean, with the radii on standard input.

Both forms use one filter for each scale. The plain one follows the method's formulas. The lean one
works in place wherever NumPy allows, and frees each array as soon as it can.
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


def plain(grey, radii):
    grey = grey.astype(np.float32)
    responses = [cv2.filter2D(grey, -1, ring_kernel(*pair)) ** 2 for pair in radii]
    fused = sum(one / np.float32(np.percentile(one, 99) + 1e-8) for one in responses)
    sharp = (fused >= np.percentile(fused[fused > 0], 75)).astype(np.float32)
    density = cv2.GaussianBlur(sharp, (81, 81), 10, borderType=cv2.BORDER_CONSTANT)
    density = np.minimum(density, np.float32(np.percentile(density[density > 0], 99.5)))
    return fused, density / (density.max() + np.float32(1e-8))


def lean(grey, radii):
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
    started = time.process_time()
    _, density = {"plain": plain, "lean": lean}[sys.argv[2]](image, radii)
    return time.process_time() - started, float(density.mean())


seconds, density = timed()
megabytes = int(re.search(r"VmHWM:\s*(\d+)", open("/proc/self/status").read())[1]) / 1000
print(json.dumps({"seconds": seconds, "megabytes": megabytes, "density": density, "again": timed()[0]}))
