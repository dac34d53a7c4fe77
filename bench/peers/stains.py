"""Macenko's and Reinhard's normalisations in NumPy, in single precision and on all of an image's pixels.

As a program: stains.py METHOD each|once PASSES, with a list of images on standard input.
"""

import json
import sys
import time

import numpy as np
from PIL import Image

TO_XYZ = np.array([[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]])
TO_XYZ = (TO_XYZ / TO_XYZ.sum(1, keepdims=True)).astype("f4")
TO_LAB = np.array([[0, 116, 0], [500, -500, 0], [0, 200, -200]], "f4")
OFFSET = np.array([16, 0, 0], "f4")


def planes(image):
    """3 x pixels, as NumPy is slow along a short last axis."""
    return np.ascontiguousarray(image.reshape(-1, 3).T)


def stained(pixels):
    darkest = pixels.min(0)
    return (darkest <= 219) & (pixels.max(0) - darkest >= 8)


def density(pixels):
    return -np.log(np.maximum(pixels, 1) * np.float32(1 / 255))


def macenko_profile(pixels, densities):
    tissue = densities[:, stained(pixels)]
    plane = np.linalg.eigh(tissue @ tissue.T)[1][:, :0:-1]
    plane = plane * np.sign(plane[0, 0])
    main, across = plane.T @ tissue
    angles = np.percentile(np.arctan2(across, main), [1, 99])
    stains = (plane @ [np.cos(angles), np.sin(angles)]).astype("f4")
    stains = stains[:, np.argsort(-stains[0])]
    return stains, np.percentile(np.linalg.pinv(stains) @ tissue, 99, axis=1).astype("f4")


def macenko_apply(densities, source, target):
    change = (target[0] * (target[1] / source[1])) @ np.linalg.pinv(source[0])
    return 255 * np.exp(-change @ densities)


def lab(pixels):
    value = pixels * np.float32(1 / 255)
    xyz = TO_XYZ @ np.where(value > 0.04045, ((value + 0.055) / 1.055) ** 2.4, value / 12.92)
    return TO_LAB @ np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 4 / 29) - OFFSET[:, None]


def reinhard_profile(pixels, colours):
    tissue = np.ascontiguousarray(colours[:, stained(pixels)])
    return tissue.mean(1, keepdims=True), tissue.std(1, keepdims=True)


def reinhard_apply(colours, source, target):
    roots = np.linalg.inv(TO_LAB) @ ((colours - source[0]) * (target[1] / source[1]) + target[0] + OFFSET[:, None])
    xyz = np.where(roots > 6 / 29, roots * roots * roots, (roots - 4 / 29) / 7.787)
    linear = np.maximum(np.linalg.inv(TO_XYZ) @ xyz, 0)
    return 255 * np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear)


METHODS = {"macenko": (density, macenko_profile, macenko_apply), "reinhard": (lab, reinhard_profile, reinhard_apply)}


def profile(method, image):
    convert, fit, _ = METHODS[method]
    pixels = planes(image)
    return fit(pixels, convert(pixels))


def normalise(method, image, target, source=None):
    convert, fit, apply = METHODS[method]
    pixels = planes(image)
    values = convert(pixels)
    levels = apply(values, source or fit(pixels, values), target)
    return np.stack(np.clip(levels + 0.5, 0, 255).astype("u1"), 1).reshape(image.shape)


if __name__ == "__main__":
    method, fitted, passes = sys.argv[1:]
    images = [np.asarray(Image.open(path).convert("RGB")) for path in json.load(sys.stdin)]
    target = profile(method, images[0])
    source = profile(method, images[1]) if fitted == "once" else None
    for image in images:
        normalise(method, image, target, source)
    started = time.perf_counter()
    for image in images * int(passes):
        normalise(method, image, target, source)
    print(json.dumps({"seconds": time.perf_counter() - started}))
