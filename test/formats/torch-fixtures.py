"""Saves PyTorch files into the folder args[0], and prints the tensors that the checkpoints hold."""

import argparse
import collections
import os
import zipfile

import torch

os.chdir(args[0])
torch.manual_seed(1)


class Calls:
    def __init__(self, function, argument):
        self.call = (function, (argument,))

    def __reduce__(self):
        return self.call


def describe(value):
    if isinstance(value, torch.Tensor):
        value = value.detach()
        value = (value.float() if value.dtype in (torch.half, torch.bfloat16) else value).numpy()
    if value.dtype == bool:
        value = value.astype("uint8")
    return dict(type=value.dtype.name, shape=value.shape, values=value.ravel().tolist())


def save_both(name, value, **options):
    torch.save(value, f"{name}.zip", **options)
    torch.save(value, f"{name}.legacy", _use_new_zipfile_serialization=False, **options)


def repack(name, compression):
    with zipfile.ZipFile("checkpoint-2.zip") as source, zipfile.ZipFile(name, "w", compression) as target:
        target.comment = b"repacked"
        for entry in source.namelist():
            target.writestr(entry, source.read(entry))


block = torch.randn(3, 4, 5)
tagged = torch.ones(2)
tagged.note = "has an attribute"
model = torch.nn.Sequential(torch.nn.Conv2d(1, 2, 1), torch.nn.BatchNorm2d(2))
dtypes = "bool uint8 int8 int16 int32 int64 float16 bfloat16 float32 float64".split()
groups = dict(
    state_dict=model.state_dict(),
    types={name: (torch.randn(5) * 40).to(getattr(torch, name)) for name in dtypes},
    views=dict(
        whole=block,
        row=block[1],
        permuted=block.permute(2, 0, 1),
        stepped=block[1:, ::2, 1::3],
        none=block[3:],
        alone=torch.randn(6, 6).half()[2:, 3],
        tail=torch.arange(9)[7:],
        broadcast=torch.arange(3).expand(2, 3),
        empty=torch.zeros(0, 7),
        scalar=torch.tensor(2.5),
        parameter=torch.nn.Parameter(torch.randn(2)),
        tagged=tagged,
    ),
    numpy=dict(rows=np.arange(6, dtype="f4").reshape(2, 3), columns=np.arange(6).reshape(2, 3).T),
)
expected = {f"{group}.{name}": describe(t) for group in groups for name, t in groups[group].items()}
expected["history.1.0"] = describe(block[0, 0])
checkpoint = dict(
    groups,
    history=[None, (block[0, 0],)],
    epoch=7,
    step=-(2**40),
    seed=2**70,
    done=False,
    args=argparse.Namespace(arch="vit_ö", lr=0.5, dtype=torch.float16, device=torch.device("cpu")),
    best=np.float64(0.25),
    improved=np.bool_(True),
    size=torch.Size([8]),
    tags={"he"},
    frozen=frozenset([3]),
    milestones=collections.Counter([30]),
    state=collections.defaultdict(list, {0: [1]}),
    blobs=[b"\xff\x00", b"", bytearray(b"ab"), np.array(["a"]), np.array([{}])],
)
for protocol in range(2, 6):
    save_both(f"checkpoint-{protocol}", checkpoint, pickle_protocol=protocol)
repack("deflated.zip", zipfile.ZIP_DEFLATED)
zipfile.ZIP64_LIMIT = 0
repack("zip64.zip", zipfile.ZIP_STORED)

cycle = []
cycle.append(cycle)
doubling = [0]
for _ in range(50):
    doubling = [doubling, doubling]
save_both("bare", torch.tensor([[1.0, 2.0]]))
save_both("long", dict(text="x" * 2**21, weight=torch.ones(1)))
save_both("proto", {"__proto__": "text", "a": {"__proto__": {"polluted": 1}}})
save_both("cycle", cycle)
save_both("doubling", doubling)
save_both("broadcast", torch.zeros(1).expand(2**20, 2**20))
save_both("clash", {"a.b": block, "a": {"b": block}})
save_both("model", model)
save_both("system", dict(weight=block, extra=Calls(os.system, f"touch {args[0]}/marker")))
save_both("eval", Calls(eval, f"open('{args[0]}/marker', 'w')"), pickle_protocol=4)
torch.jit.trace(torch.nn.Linear(1, 1), torch.ones(1)).save("script.zip")
np.savez("arrays.npz", a=np.ones(1))
print(json.dumps(expected))
