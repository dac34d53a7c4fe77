"""Times openslide-python. Usage: read_slide.py SLIDE read|serve, with [[x, y], ...] on standard input."""

import io
import json
import sys
import time

import numpy as np
import openslide
from openslide.deepzoom import DeepZoomGenerator

slide = openslide.OpenSlide(sys.argv[1])
deep_zoom = DeepZoomGenerator(slide, tile_size=256, overlap=0)
corners = json.load(sys.stdin)


def read(x, y):
    np.asarray(slide.read_region((x, y), 0, (256, 256)).convert("RGB"))


def serve(x, y):
    """Decodes and encodes a Deep Zoom tile. No time goes to HTTP, which favours the peer."""
    tile = deep_zoom.get_tile(deep_zoom.level_count - 1, (x // 256, y // 256))
    tile.save(io.BytesIO(), "JPEG", quality=75)


work = {"read": read, "serve": serve}[sys.argv[2]]
started = time.perf_counter()
for x, y in corners:
    work(x, y)
print(json.dumps({"seconds": time.perf_counter() - started}))
