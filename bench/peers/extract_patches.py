"""Saves patches as JPEG with openslide-python and Pillow. Usage: extract_patches.py SLIDE COORDS.npy FOLDER."""

import json
import os
import sys
import time

import numpy as np
import openslide

started = time.process_time()
slide = openslide.OpenSlide(sys.argv[1])
os.makedirs(sys.argv[3])
for x, y in np.load(sys.argv[2]).tolist():
    slide.read_region((x, y), 0, (256, 256)).convert("RGB").save(f"{sys.argv[3]}/{x}_{y}.jpg", quality=90)
print(json.dumps({"seconds": time.process_time() - started}))
