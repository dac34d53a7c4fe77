"""A vision transformer under timm's weight names, on PyTorch's own attention."""

import torch
import torch.nn.functional as F


def draw_weights(width=64, depth=2, patch=8, grid=4, registers=0, placed="all", swiglu=False, layer_scale=False):
    hidden = 96
    extra = {"all": 1 + registers, "class-and-patches": 1, "patches": 0}[placed]
    shapes = {"cls_token": (1, 1, width), "pos_embed": (1, grid**2 + extra, width)}
    if registers:
        shapes["reg_token"] = (1, registers, width)
    layers = {"patch_embed.proj": (width, 3, patch, patch), "norm": (width,)}
    for i in range(depth):
        block = {"norm1": (width,), "norm2": (width,), "attn.qkv": (3 * width, width), "attn.proj": (width, width)}
        block |= {"mlp.fc1": ((1 + swiglu) * hidden, width), "mlp.fc2": (width, hidden)}
        layers |= {f"blocks.{i}.{name}": shape for name, shape in block.items()}
        if layer_scale:
            shapes |= {f"blocks.{i}.ls{n}.gamma": (width,) for n in (1, 2)}
    for name, shape in layers.items():
        shapes |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
    is_scale = lambda name: "norm" in name and "weight" in name or "gamma" in name
    return {name: 0.1 * torch.randn(shape) + is_scale(name) for name, shape in shapes.items()}


def tokens_of(w, images, heads):
    pair = lambda name: (w[f"{name}.weight"], w[f"{name}.bias"])
    norm = lambda x, name: F.layer_norm(x, x.shape[-1:], *pair(name), 1e-6)
    patches = F.conv2d(images, *pair("patch_embed.proj"), w["patch_embed.proj.weight"].shape[-1]).flatten(2).transpose(1, 2)
    count, width = patches.shape[1:]
    leading = torch.cat([w[name] for name in ("cls_token", "reg_token") if name in w], 1)
    extra = w["pos_embed"].shape[1] - count
    leading = leading + F.pad(w["pos_embed"][:, :extra], (0, 0, 0, leading.shape[1] - extra))
    x = torch.cat([leading.expand(len(images), -1, -1), patches + w["pos_embed"][:, extra:]], 1)
    for i in range(sum(name.endswith("norm1.weight") for name in w)):
        b = f"blocks.{i}"
        y = norm(x, f"{b}.norm1").transpose(0, 1)
        y, _ = F.multi_head_attention_forward(y, y, y, width, heads, *pair(f"{b}.attn.qkv"), None, None, False, 0, *pair(f"{b}.attn.proj"))
        x = x + y.transpose(0, 1) * w.get(f"{b}.ls1.gamma", 1)
        y = F.linear(norm(x, f"{b}.norm2"), *pair(f"{b}.mlp.fc1"))
        hidden = w[f"{b}.mlp.fc2.weight"].shape[1]
        y = F.gelu(y) if y.shape[-1] == hidden else F.silu(y[..., :hidden]) * y[..., hidden:]
        x = x + F.linear(y, *pair(f"{b}.mlp.fc2")) * w.get(f"{b}.ls2.gamma", 1)
    return norm(x, "norm")
