"""The attention MIL models in PyTorch, written from their description in docs/mil.md."""

import torch
from torch import nn

CLASSES = (2, 2, 3)
STAINS = 4


class Gated(nn.Module):
    def __init__(self, width, hidden, outputs, drop):
        super().__init__()
        tail = [nn.Dropout(0.25)] if drop else []
        self.attention_a = nn.Sequential(nn.Linear(width, hidden), nn.Tanh(), *tail)
        self.attention_b = nn.Sequential(nn.Linear(width, hidden), nn.Sigmoid(), *tail)
        self.attention_c = nn.Linear(hidden, outputs)

    def forward(self, rows):
        return self.attention_c(self.attention_a(rows) * self.attention_b(rows)).softmax(0).T @ rows


def dense(inputs, outputs):
    return nn.Sequential(nn.Linear(inputs, outputs), nn.ReLU(), nn.Dropout(0.25))


class TensorFusion(nn.Module):
    def __init__(self, width):
        super().__init__()
        narrow = width // 16
        self.reduce = nn.ModuleList(
            nn.ModuleList([
                nn.Sequential(nn.Linear(width, narrow), nn.ReLU()),
                nn.Sequential(nn.Linear(STAINS * width, narrow), nn.Sigmoid()),
                dense(narrow, narrow),
            ])
            for _ in range(STAINS)
        )
        self.encoder1 = dense((narrow + 1) ** STAINS, width)
        self.encoder2 = dense((1 + STAINS) * width, width)

    def forward(self, tokens):
        joined = tokens.flatten()
        factors = [
            torch.cat([out(gate(joined) * value(token)), torch.ones(1)])
            for token, (value, gate, out) in zip(tokens, self.reduce)
        ]
        product = torch.einsum("a,b,c,d->abcd", *factors).flatten()
        return self.encoder2(torch.cat([self.encoder1(product), joined]))


class Model(nn.Module):
    def __init__(self, kind, features, width, hidden):
        super().__init__()
        self.kind, drop = kind, kind != "shared"
        if kind.startswith("shared"):
            stages = [list(dense(inputs, width))[: 2 + drop] for inputs in (features, width)]
            self.attention_net = nn.Sequential(*stages[0], *stages[1], Gated(width, hidden, 3, drop))
        else:
            self.ms_attention_net = nn.ModuleList(
                nn.Sequential(nn.Dropout(0.1), *dense(features, width), Gated(width, hidden, 3, drop))
                for _ in range(STAINS)
            )
        for task, classes in enumerate(CLASSES, 1):
            if kind == "tensor":
                self.add_module(f"xfusion_{task}", TensorFusion(width))
            if kind == "hierarchical_t":
                layer = nn.TransformerEncoderLayer(width, 8, 2 * width, 0.25)
                self.add_module(f"task{task}_transformer", nn.TransformerEncoder(layer, 1, enable_nested_tensor=False))
            if kind.startswith("hierarchical"):
                self.add_module(f"task{task}_pooling", Gated(width, width, 1, True))
            self.add_module(f"classifier_{task}", nn.Linear(width * (STAINS if kind == "concat" else 1), classes))

    def fuse(self, tokens, present, task):
        if self.kind == "concat":
            return tokens.flatten()
        if self.kind == "tensor":
            return self.get_submodule(f"xfusion_{task}")(tokens)
        tokens = tokens[present]
        if self.kind == "hierarchical_t":
            tokens = self.get_submodule(f"task{task}_transformer")(tokens)
        return self.get_submodule(f"task{task}_pooling")(tokens)[0]

    def forward(self, bags, present):
        if self.kind.startswith("shared"):
            given = [bag for bag, has in zip(bags, present) if has]
            fused = self.attention_net(torch.cat(given) if len(given) > 1 else given[0])
        else:
            pooled = torch.stack([net(bag) * has for net, bag, has in zip(self.ms_attention_net, bags, present)], 1)
            fused = [self.fuse(tokens, present, task) for task, tokens in enumerate(pooled, 1)]
        return [self.get_submodule(f"classifier_{task}")(vector) for task, vector in enumerate(fused, 1)]
