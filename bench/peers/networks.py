"""Times PyTorch on the networks of ../networks.ts. Usage: networks.py NAME train|infer STEPS [channels-last]"""

import json
import sys
import time

import torch
import torchvision
from torch import nn


class AttentionMil(nn.Module):
    def __init__(self):
        super().__init__()
        self.project = nn.Sequential(nn.Linear(1024, 512), nn.ReLU(), nn.Dropout(0.25))
        self.a = nn.Sequential(nn.Linear(512, 256), nn.Tanh(), nn.Dropout(0.25))
        self.b = nn.Sequential(nn.Linear(512, 256), nn.Sigmoid(), nn.Dropout(0.25))
        self.c = nn.Linear(256, 1)
        self.classifier = nn.Linear(512, 2)

    def forward(self, bag):
        patches = self.project(bag[0])
        weights = self.c(self.a(patches) * self.b(patches)).T.softmax(1)
        return self.classifier(weights @ patches)


def convs(inputs, width, stride=1):
    def unit(inputs, stride):
        return [nn.Conv2d(inputs, width, 3, stride, 1, bias=False), nn.BatchNorm2d(width), nn.ReLU(True)]

    return nn.Sequential(*unit(inputs, stride), *unit(width, 1))


class UNetLevel(nn.Module):
    def __init__(self, inputs, widths, stride=1):
        super().__init__()
        width, *deeper = widths
        self.down = convs(inputs, width, stride)
        self.inner = deeper and nn.Sequential(nn.MaxPool2d(2), UNetLevel(width, deeper), nn.Upsample(scale_factor=2))
        self.up = deeper and convs(width + deeper[0], width)

    def forward(self, x):
        skip = self.down(x)
        return self.up(torch.cat([skip, self.inner(skip)], 1)) if self.inner else skip


def build(name):
    """The model, its optimiser, and the shapes of a batch's inputs and labels."""
    if name == "mil":
        model = AttentionMil()
        return model, torch.optim.Adam(model.parameters(), 2e-4), (1, 2000, 1024), (1,)
    if name == "unet":
        head = [nn.Conv2d(16, 3, 1), nn.Upsample(scale_factor=2, mode="bilinear")]
        model = nn.Sequential(UNetLevel(3, [16, 32, 64, 96], 2), *head)
        return model, torch.optim.AdamW(model.parameters(), 3e-3), (8, 3, 128, 128), (8, 128, 128)
    model = getattr(torchvision.models, name)(num_classes=10)
    return model, torch.optim.SGD(model.parameters(), 0.01, 0.9), (16, 3, 224, 224), (16,)


name, workload, steps, *layout = sys.argv[1:]
model, optimiser, input_shape, label_shape = build(name)
inputs, labels = torch.randn(input_shape), torch.randint(2, label_shape)
if layout and inputs.dim() == 4:
    model.to(memory_format=torch.channels_last)
    inputs = inputs.to(memory_format=torch.channels_last)


def train():
    optimiser.zero_grad(set_to_none=True)
    nn.functional.cross_entropy(model(inputs), labels).backward()
    optimiser.step()


@torch.inference_mode()
def infer():
    model(inputs)


model.train(workload == "train")
work = {"train": train, "infer": infer}[workload]
for _ in range(2):
    work()
started = time.process_time()
for _ in range(int(steps)):
    work()
print(json.dumps({"seconds": (time.process_time() - started) / int(steps)}))
