"""Times PyTorch on the second epoch over a synthetic cohort. Usage: mil_epoch.py FOLDER KIND"""

import csv
import json
import sys
import time
from itertools import groupby

import torch
from mil_models import Model

folder, kind = sys.argv[1:]
with open(f"{folder}/slides.csv") as table:
    patients = [list(rows) for _, rows in groupby(csv.DictReader(table), lambda row: row["case_id"])]
columns = ["label_cell", "label_amr", "label_ifta"]
classes = {column: sorted({rows[0][column] for rows in patients}) for column in columns}


def load(row):
    return torch.load(f"{folder}/features/{row['slide_id']}.pt", weights_only=True)["features"]


model = Model(kind, load(patients[0][0]).shape[1], 512 if kind.startswith("shared") else 256, 256)
optimiser = torch.optim.Adam(model.parameters(), 1e-4, weight_decay=1e-5)
for epoch in range(2):
    started = time.perf_counter()
    for rows in patients:
        logits = model([load(row) for row in rows], torch.ones(4, dtype=torch.bool))
        labels = [torch.tensor(classes[column].index(rows[0][column])) for column in columns]
        optimiser.zero_grad()
        (sum(map(torch.nn.functional.cross_entropy, logits, labels)) / len(labels)).backward()
        optimiser.step()
print(json.dumps({"seconds": time.perf_counter() - started}))
