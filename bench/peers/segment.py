"""Times the network of segment fit over a slide, by openslide-python and PyTorch. It writes nothing.

Usage: segment.py WEIGHTS SLIDE LEVEL
"""

import json
import sys
import time

import numpy as np
import openslide
import torch
from torch.nn import functional as F

TILE, REACH, STRIDE = 1024, 112, 16
MEAN, STD = (torch.tensor(values).view(1, 3, 1, 1) * 255 for values in ([0.485, 0.456, 0.406], [0.229, 0.224, 0.225]))


def network(weights):
    """With the batch norms folded into the convolutions, and channels last."""
    folded = {}

    def conv(x, name, stride=1):
        if name not in folded:
            gain = weights[f"{name}.1.weight"] / (weights[f"{name}.1.running_var"] + 1e-5).sqrt()
            filters = weights[f"{name}.0.weight"] * gain.view(-1, 1, 1, 1)
            bias = weights[f"{name}.1.bias"] - gain * weights[f"{name}.1.running_mean"]
            folded[name] = filters.contiguous(memory_format=torch.channels_last), bias
        return F.conv2d(x, *folded[name], stride, 1)

    def block(x, name):
        return conv(conv(x, f"{name}.0.first").relu_(), f"{name}.0.second").add_(x).relu_()

    def climb(below, skip, name):
        narrowed = F.conv2d(below, weights[f"{name}.narrow.weight"], weights[f"{name}.narrow.bias"])
        return F.interpolate(narrowed, scale_factor=2).add_(skip)

    def forward(images):
        maps = [conv(images, "encoder.stage0", 2).relu_()]
        for stage in (f"encoder.stage{number}" for number in (1, 2, 3)):
            maps.append(block(conv(maps[-1], f"{stage}.0", 2).relu_(), f"{stage}.1"))
        x = block(climb(maps[3], maps[2], "decoder.2"), "decoder.2.merge")
        x = conv(climb(x, maps[1], "decoder.1"), "decoder.1.merge").relu_()
        return F.conv_transpose2d(x, weights["head.weight"], weights["head.bias"], 2, 1)

    return forward


@torch.inference_mode()
def segment(forward, slide, level):
    width, height = slide.level_dimensions[level]
    scale = round(slide.level_downsamples[level])
    labels = np.zeros((height, width), np.uint8)
    for y in range(0, height, TILE):
        for x in range(0, width, TILE):
            left, top = max(0, x - REACH), max(0, y - REACH)
            seen = min(width, x + TILE + REACH) - left, min(height, y + TILE + REACH) - top
            size = tuple(-(-side // STRIDE) * STRIDE for side in seen)
            pixels = np.array(slide.read_region((left * scale, top * scale), level, size).convert("RGB"))
            images = torch.from_numpy(pixels)[None].permute(0, 3, 1, 2).float().sub_(MEAN).div_(STD)
            logits = F.interpolate(forward(images), scale_factor=2, mode="bilinear")
            own = labels[y : y + TILE, x : x + TILE]
            own[:] = logits[0].max(0).indices[y - top :, x - left :][: own.shape[0], : own.shape[1]]
    return int(np.count_nonzero(labels)) * scale**2


if __name__ == "__main__":
    started = time.perf_counter()
    pixels = segment(network(torch.load(sys.argv[1])), openslide.OpenSlide(sys.argv[2]), int(sys.argv[3]))
    print(json.dumps({"seconds": time.perf_counter() - started, "pixels": pixels}))
