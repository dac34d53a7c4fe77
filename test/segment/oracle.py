"""The criteria, memory attention and colour shift, and a step of Muon, in PyTorch and OpenCV, from their definitions."""

import json
import sys

import cv2
import numpy as np
import torch
import torchvision
from torch.nn import functional as F

given = json.load(open(sys.argv[1]))


def tensor(stored):
    return torch.tensor(stored["data"], dtype=torch.float64).view(stored["shape"])


def criteria(logits, labels, alpha, beta, gamma, share, classWeights):
    rows, kept = logits.permute(0, 2, 3, 1)[labels >= 0], labels[labels >= 0]
    p, y = rows.softmax(1), F.one_hot(kept, logits.shape[1])
    entropy = F.cross_entropy(logits, labels, torch.tensor(classWeights).double(), ignore_index=-1)
    focal = ((1 - (p * y).sum(1)) ** gamma * F.cross_entropy(rows, kept, reduction="none")).mean()
    hits, false, missed = (p * y).sum(0), (p * (1 - y)).sum(0), ((1 - p) * y).sum(0)
    dice = (1 - (2 * hits + 1e-6) / (p.sum(0) + y.sum(0) + 1e-6)).mean()
    tversky = ((1 - (hits + 1e-6) / (hits + alpha * false + beta * missed + 1e-6)) ** gamma).mean()
    return {
        "cross_entropy": entropy,
        "focal": focal,
        "dice": dice,
        "focal_tversky": tversky,
        "ce+dice": (1 - share) * entropy + share * dice,
        "focal+dice": (1 - share) * dice + share * focal,
        "focal+focal_tversky": (1 - share) * focal + share * tversky,
    }


def recollect(case):
    w = {name.removeprefix("memory."): tensor(value) for name, value in case["weights"].items()}
    maps, neighbours, visible = (tensor(given[name]) for name in ("map", "neighbours", "visible"))
    heads, side = case["heads"], 2 * case["radius"] + 1
    width = case["hiddenWidth"] // heads

    def linear(x, name):
        return F.linear(x, w[f"{name}.weight"], w[f"{name}.bias"])

    def by_head(x, name):
        if case["layerNorm"]:
            x = F.layer_norm(x, x.shape[-1:], w["norm.weight"], w["norm.bias"])
        return linear(x, name).unflatten(-1, (heads, width)).transpose(1, 2)

    code = torch.zeros(side * side, width).double()
    for n in range(side * side):
        if case["positions"] == "learned":
            code[n] = torch.cat([w["positions.rows"][n % side], w["positions.columns"][n // side]])
        elif case["positions"] == "sinusoidal":
            angles = n / 10000 ** (torch.arange(0, width, 2) / width)
            code[n, 0::2], code[n, 1::2] = angles.sin(), angles.cos()
    query = by_head(linear(maps.mean((2, 3)), "embedding")[:, None], "query")
    scores = query @ (by_head(neighbours, "key") + code).transpose(2, 3) / width**0.5
    weights = scores.masked_fill(visible[:, None, None] == 0, -torch.inf).softmax(-1)
    context = linear((weights @ by_head(neighbours, "value")).flatten(1), "output").nan_to_num(0)
    joined = torch.cat([maps, context[:, :, None, None].expand(-1, -1, *maps.shape[2:])], 1)
    norm = [w[f"fusion.1.{name}"] for name in ("running_mean", "running_var", "weight", "bias")]
    fused = F.batch_norm(F.conv2d(joined, w["fusion.0.weight"], padding="same"), *norm).relu()
    return {"context": context.flatten().tolist(), "fused": fused.flatten().tolist()}


def shift(pixels, hue, saturation, value):
    hsv = cv2.cvtColor(pixels.permute(1, 2, 0).float().contiguous().numpy(), cv2.COLOR_RGB2HSV)
    hsv[..., 0] = (hsv[..., 0] + 360 * hue) % 360
    hsv[..., 1:] = np.clip(hsv[..., 1:] + [saturation, value], 0, 1)
    return cv2.cvtColor(hsv, cv2.COLOR_HSV2RGB).transpose(2, 0, 1).flatten().tolist()


def orthogonalise(matrix):
    left, values, right = torch.linalg.svd(matrix / matrix.norm(), full_matrices=False)
    for _ in range(5):
        values = 3.4445 * values - 4.775 * values**3 + 2.0315 * values**5
    return (left * values @ right).flatten().tolist()


logits = tensor(given["logits"]).requires_grad_()
losses = criteria(logits, tensor(given["labels"]).long(), **given["objective"])
resnet = torchvision.models.resnet18()
torch.save(resnet.state_dict(), sys.argv[2])
results = {
    "weight": resnet.layer2[0].downsample[0].weight.flatten()[5].item(),
    "losses": {
        name: [loss.item(), torch.autograd.grad(loss, logits, retain_graph=True)[0].flatten().tolist()]
        for name, loss in losses.items()
    },
    "memories": [recollect(case) for case in given["memories"]],
    "orthogonal": orthogonalise(tensor(given["matrix"])),
    "shifted": shift(tensor(given["pixels"]), **given["shift"]),
}
print(json.dumps(results))
