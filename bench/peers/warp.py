"""Times GDAL on web-map tiles. Usage: warp.py IMAGE, with {"side": pixels of the world, "corners": [[x, y], ...]} on standard input."""

import json
import math
import sys
import time

from osgeo import gdal

WORLD = 2 * math.pi * 6378137
image = gdal.Open(sys.argv[1])
side, corners = json.load(sys.stdin).values()

started = time.perf_counter()
for x, y in corners:
    bounds = [WORLD * (edge / side - 0.5) for edge in (x, side - y - 256, x + 256, side - y)]
    tile = gdal.Warp("", image, format="MEM", dstSRS="EPSG:3857", outputBounds=bounds, width=256, height=256, dstAlpha=True)
    tile.ReadAsArray()
print(json.dumps({"seconds": time.perf_counter() - started}))
