"""Times a slide's features by openslide-python and torchvision, as CLAM extracts them.

Usage: features.py save NAME WEIGHTS, or features.py run NAME WEIGHTS SLIDE PATCHES.h5 OUTPUT
"""

import json
import sys
import time

import h5py
import openslide
import torch
import torchvision
from torchvision import transforms

action, name, weights, *paths = sys.argv[1:]
started = time.perf_counter()
model = getattr(torchvision.models, name.removesuffix("_trunc"))().eval()
if action == "save":
    torch.save(model.state_dict(), weights)
else:
    model.load_state_dict(torch.load(weights))
    model.fc = torch.nn.Identity()
    if name.endswith("_trunc"):
        model.layer4 = torch.nn.Identity()
    normalise = transforms.Normalize((0.485, 0.456, 0.406), (0.229, 0.224, 0.225))
    prepare = transforms.Compose([transforms.Resize(224), transforms.ToTensor(), normalise])
    slide, coords = openslide.OpenSlide(paths[0]), h5py.File(paths[1])["coords"][:]
    parts = []
    with torch.inference_mode():
        for first in range(0, len(coords), 8):
            patches = [slide.read_region(tuple(corner), 0, (256, 256)) for corner in coords[first : first + 8]]
            parts.append(model(torch.stack([prepare(patch.convert("RGB")) for patch in patches])))
    features = torch.cat(parts)
    torch.save(features, f"{paths[2]}.pt")
    with h5py.File(f"{paths[2]}.h5", "w") as file:
        file["features"], file["coords"] = features.numpy(), coords
print(json.dumps({"seconds": time.perf_counter() - started}))
