"""The networks and the training step of stain transfer in PyTorch, which must load our files strictly."""

import csv
import os

import numpy as np
import torch
import torchvision
from oracle import dscsi
from PIL import Image
from skimage.metrics import structural_similarity
from sklearn import metrics
from torch import nn

torch.set_num_threads(1)


def named(**parts):
    return nn.ModuleDict(parts)


def block(inputs, outputs, activation):
    return [nn.Conv2d(inputs, outputs, 3, padding=1), nn.BatchNorm2d(outputs), activation]


class UNet(nn.ModuleDict):
    def __init__(self, w):
        stage = lambda i, o: named(conv=nn.Sequential(*block(i, o, nn.ReLU()), *block(o, o, nn.ReLU())))
        down = lambda i, o: named(mpconv=nn.ModuleList([nn.MaxPool2d(2), stage(i, o)]))
        super().__init__(dict(
            inc=named(conv=stage(3, w)), down1=down(w, 2 * w), down2=down(2 * w, 4 * w), down3=down(4 * w, 4 * w),
            up2=named(conv=stage(8 * w, 2 * w)), up3=named(conv=stage(4 * w, w)), up4=named(conv=stage(2 * w, w)),
            outc=named(conv=nn.Conv2d(w, 3, 1)),
        ))

    def forward(self, x):
        maps = [self.inc.conv.conv(x)]
        for pool, stage in [self[f"down{n}"].mpconv for n in (1, 2, 3)]:
            maps.append(stage.conv(pool(maps[-1])))
        x = maps.pop()
        for n in (2, 3, 4):
            larger = nn.functional.interpolate(x, scale_factor=2, mode="bilinear", align_corners=True)
            x = self[f"up{n}"].conv.conv(torch.cat([maps.pop(), larger], 1))
        return self.outc.conv(x).clamp(-1, 1)


class FusionNet(nn.ModuleDict):
    def __init__(self, w):
        def unit(i, o, activation):
            one = lambda i: nn.Sequential(*block(i, o, activation))
            return named(conv_1=one(i), conv_2=nn.Sequential(one(o), one(o), *block(o, o, nn.Identity())), conv_3=one(o))

        super().__init__(dict(bridge=unit(8 * w, 16 * w, nn.LeakyReLU(0.2)), out=nn.Conv2d(w, 3, 3, padding=1)))
        for n in range(4):
            self[f"down_{n + 1}"] = unit(w << n >> 1 if n else 1, w << n, nn.LeakyReLU(0.2))
            o = 8 * w >> n
            self[f"deconv_{n + 1}"] = nn.Sequential(nn.ConvTranspose2d(2 * o, o, 3, 2, 1, 1), nn.BatchNorm2d(o), nn.ReLU())
            self[f"up_{n + 1}"] = unit(o, o, nn.ReLU())

    def forward(self, x):
        def through(unit, x):
            x = unit.conv_1(x)
            return unit.conv_3(x + unit.conv_2(x))

        x, skips = 0.299 * x[:, :1] + 0.587 * x[:, 1:2] + 0.114 * x[:, 2:], []
        for n in range(1, 5):
            skips.append(through(self[f"down_{n}"], x))
            x = nn.functional.max_pool2d(skips[-1], 2)
        x = through(self.bridge, x)
        for n in range(1, 5):
            x = through(self[f"up_{n}"], (self[f"deconv_{n}"](x) + skips.pop()) / 2)
        return self.out(x).tanh()


class Discriminator(nn.ModuleDict):
    def __init__(self, w, depth):
        super().__init__(dict(hidden_layer=nn.Sequential(), output_layer=named(out=nn.Conv2d(w << depth - 1, 1, 4))))
        for n in range(depth):
            self.hidden_layer.add_module(f"conv{n + 1}", nn.Conv2d(w << n >> 1 if n else 3, w << n, 4, 2, 1))
            if n:
                self.hidden_layer.add_module(f"bn{n + 1}", nn.BatchNorm2d(w << n))
            self.hidden_layer.add_module(f"act{n + 1}", nn.LeakyReLU(0.2))

    def forward(self, x):
        return self.output_layer.out(self.hidden_layer(x)).sigmoid()


class Classifier(nn.ModuleDict):
    """torchvision's ResNet-34 from its own blocks, at any width."""

    def __init__(self, w):
        def basic(i, o):
            shortcut = nn.Sequential(nn.Conv2d(i, o, 1, 2, bias=False), nn.BatchNorm2d(o)) if i < o else None
            return torchvision.models.resnet.BasicBlock(i, o, o // i, shortcut)

        stages = [
            nn.Sequential(*[basic(w << n >> (n > 0 and k == 0), w << n) for k in range(count)])
            for n, count in enumerate([3, 4, 6, 3])
        ]
        stem = [nn.Conv2d(3, w, 7, 2, 3, bias=False), nn.BatchNorm2d(w), nn.ReLU(), nn.MaxPool2d(3, 2, 1)]
        super().__init__(dict(features=nn.Sequential(*stem, *stages), classifier=nn.Linear(32 * w, 2)))

    def forward(self, x):
        maps = self.features(x)
        features = nn.functional.avg_pool2d(maps, maps.shape[-1] - 1, 1).flatten(1)
        return features, self.classifier(features)


def loaded(network, state):
    network.load_state_dict(torch.load(state) if isinstance(state, str) else state)
    return network


def ssim(a, b):
    return structural_similarity(a, b, gaussian_weights=True, use_sample_covariance=False, data_range=1, channel_axis=2)


def similarity(index, real, made):
    pairs = [(128 * x.detach().double().permute(0, 2, 3, 1).numpy() + 128) / 255 for x in (real, made)]
    return float(np.mean([index(a, b) for a, b in zip(*pairs)]))


def steps(name, generator, rate, classifier):
    """Each step's row of the log. The generator's weights are ours of the step before, unless the loss is PyTorch's own."""
    critic = loaded(Discriminator(2, 4), "D.pkl")
    optimisers = [torch.optim.Adam(net.parameters(), rate, (0.5, 0.999)) for net in (critic, generator)]

    def descend(loss, optimiser):
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()

    for step in range(2):
        real, labels = [torch.tensor(np.load(f"{kind}{step}.npy")).flatten(0, 1) for kind in ("images", "labels")]
        if step and name != "sst":
            loaded(generator, f"{name}/G_params_{name}_1.pkl")
        critic_loss = -critic(real).log().mean() - (1 - critic(generator(real))).log().mean()
        descend(critic_loss, optimisers[0])
        made = generator(real)
        mse = nn.functional.mse_loss(made, real)
        structure, colour = similarity(ssim, real, made), similarity(lambda a, b: dscsi(a, b, 0.01), real, made)
        reconstruction = {"sst": mse, "ssim": 1 - structure, "dscsi": 1 - colour}[name]
        loss, accuracy = -0.2 * critic(made).log().mean() + 0.4 * reconstruction, None
        if classifier:
            features, logits = classifier(made)
            loss = loss + 100 * nn.functional.kl_div(features.log_softmax(1), classifier(real)[0].softmax(1), reduction="none").mean()
            accuracy = float((logits.argmax(1) == labels).float().mean())
        descend(loss, optimisers[1])
        yield [float(critic_loss), float(loss), float(reconstruction), 1 - structure, colour if name == "sst" else float(mse), accuracy]


def generated(name, generator):
    """Saves a generator with batch statistics that matter, and runs it."""
    patch = torch.tensor(np.load("patch.npy"))
    loaded(generator, f"{name}/G_params.pkl")
    with torch.no_grad():
        if name == "sst":
            generator.out.weight *= 5
        for norm in generator.modules():
            norm.momentum = 1
        generator(patch)
        torch.save(generator.state_dict(), f"{name}-torch.pkl")
        return generator.eval()(patch).ravel().tolist()


def logits_of(classifier, paths):
    patches = torch.tensor(np.stack([np.array(Image.open(path)) for path in paths]))
    return classifier((patches.permute(0, 3, 1, 2) - 128.0) / 128)[1]


def scores_of(labels, probabilities):
    called = np.array(probabilities) > 0.5
    return {
        "accuracy": metrics.accuracy_score(labels, called),
        "precision": metrics.precision_score(labels, called) if called.any() else None,
        "recall": metrics.recall_score(labels, called),
        "averagePrecision": metrics.average_precision_score(labels, probabilities),
        "auc": metrics.roc_auc_score(labels, probabilities),
    }


def check(folder):
    os.chdir(folder)
    checkpoints = {name: torch.load(f"classifier/{name}.ckpt") for name in ("train", "best")}
    classifier = loaded(Classifier(2), "classifier/TranResnet34_params_3.pkl")
    loaded(classifier, checkpoints["best"]["state_dict"]).eval()
    loaded(Discriminator(2, 4), "dscsi/D_params.pkl")
    recipes = {"dscsi": (UNet, 1e-3, classifier), "ssim": (UNet, 2e-4, None), "sst": (FusionNet, 2e-4, None)}
    rows = list(csv.DictReader(open("report/predictions.csv")))
    valid = logits_of(classifier, [f"wsi/patches/{kind}_valid/0.png" for kind in ("normal", "tumor")])
    return {
        "logs": {name: list(steps(name, loaded(kind(2), f"{name}-G.pkl"), *rest)) for name, (kind, *rest) in recipes.items()},
        "generated": {"dscsi": generated("dscsi", UNet(2)), "sst": generated("sst", FusionNet(2))},
        "checkpoints": {name: [file["epoch"], file["step"]] for name, file in checkpoints.items()},
        "validationLoss": float(nn.functional.cross_entropy(valid, torch.tensor([0, 1]))),
        "probabilities": logits_of(classifier, [row["patch"] for row in rows]).softmax(1)[:, 1].tolist(),
        "scores": {
            name: scores_of([int(row["label"]) for row in rows], [float(row[name]) for row in rows])
            for name in ("baseline", "macenko", "ssim-gan")
        },
    }
