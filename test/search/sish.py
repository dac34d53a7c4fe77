"""SISH's networks and files, from their descriptions."""

import torch
from torch import nn


class Block(nn.Module):
    def __init__(self, width):
        super().__init__()
        stages = [(nn.BatchNorm2d(width), nn.ReLU(), nn.Conv2d(width, width, k, 1, k // 2)) for k in (3, 1)]
        self.net = nn.Sequential(*stages[0], *stages[1])

    def forward(self, x):
        return self.net(x) + x


def autoencoder(width):
    down = [layer for inputs in (3, width, width) for layer in (nn.Conv2d(inputs, width, 4, 2, 1), nn.ReLU(), nn.BatchNorm2d(width))]
    up = [layer for outputs in (width, width, width, 3) for layer in (nn.ReLU(), nn.BatchNorm2d(width), nn.ConvTranspose2d(width, outputs, 4, 2, 1))]
    return nn.ModuleDict(
        {
            "encoder": nn.Sequential(*down, nn.Conv2d(width, width, 4, 2, 1), Block(width), Block(width)),
            "codebook": nn.ModuleDict({"embedding": nn.Embedding(128, width)}),
            "decoder": nn.Sequential(Block(width), Block(width), *up, nn.Tanh()),
        }
    )


def code_ids(model, pixels):
    encoded = model["encoder"](torch.tensor(pixels).permute(2, 0, 1)[None] / 127.5 - 1)
    return torch.cdist(encoded[0].flatten(1).T.double(), model["codebook"]["embedding"].weight.double()).argmin(1)


def key_of(ranks):
    key = 0
    for place in (1, 10**6, 10**11):
        half = len(ranks) // 2
        ranks = ranks.reshape(half, 2, half, 2).sum((1, 3)) // 4
        key += place * int(ranks.sum())
    return key
