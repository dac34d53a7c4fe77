"""DSCSI in double precision, from its definition."""

import numpy as np
from scipy.ndimage import gaussian_filter
from skimage.color import rgb2lab, rgb2xyz, xyz2lab


def dscsi(first, second, grey_floor=0.0):
    """Of two images from 0 to 1. Without a floor under the chroma, hues are plain angles."""
    blur = lambda v: gaussian_filter(v, 1, mode="mirror", truncate=3)
    like = lambda a, b, floor: (2 * a * b + floor) / (a * a + b * b + floor)
    tiny = grey_floor * 1e-4

    def local(image):
        lightness, a, b = np.moveaxis((neutral_lab if grey_floor else rgb2lab)(image), -1, 0)
        chroma = np.sqrt(a * a + b * b + grey_floor)
        hue = np.arctan2(b, a)
        mean = blur(a / chroma) + 1j * blur(b / chroma) if grey_floor else blur(np.cos(hue)) + 1j * blur(np.sin(hue))
        rest = [v - blur(v) for v in (lightness, chroma)]
        return rest[0], *[np.sqrt(blur(v * v) + tiny) for v in rest], blur(chroma), mean, blur(grey_floor / 10 / chroma**2), 1 - np.sqrt(abs(mean) ** 2 + tiny)

    (r1, l1, c1, m1, h1, g1, v1), (r2, l2, c2, m2, h2, g2, v2) = local(first), local(second)
    turn = abs(np.angle(h1 * h2.conj() + g1 + g2))
    colour = [0.5 - 0.5 * np.tanh((turn / (0.2 * np.pi) - 1) / 0.35), like(v1, v2, 0.0008), 1 / (1 + 0.0008 * (m1 - m2) ** 2), like(c1, c2, 16)]
    structure = (abs(blur(r1 * r2)) + 0.8) / (l1 * l2 + 0.8)
    return like(l1, l2, 0.8).mean() * structure.mean() * np.prod([m.mean() for m in colour]) ** 0.8


def neutral_lab(image):
    """scikit-image's, but for the slight chroma that its white point gives to every grey."""
    white = rgb2xyz(np.ones((1, 1, 3)))
    return xyz2lab(rgb2xyz(image) / white * [0.95047, 1, 1.08883])
