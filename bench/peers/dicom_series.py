"""`make <MR series> <folder>` writes a 300-slice series; `convert <folder> <file>` turns one into MHA."""

import sys
import zlib
from pathlib import Path

import numpy as np
import pydicom

action, source, target = sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])
files = [pydicom.dcmread(path) for path in sorted(source.iterdir())]

if action == "make":
    target.mkdir()
    pictures = [np.pad(file.pixel_array, 64, "reflect") for file in files]
    for i in range(300):
        file = files[0]
        file.PixelData = np.roll(pictures[i % len(pictures)], i, 1).tobytes()
        file.Rows = file.Columns = 512
        file.RescaleSlope, file.RescaleIntercept = 1, -1024
        file.ImageOrientationPatient, file.ImagePositionPatient = [1, 0, 0, 0, 1, 0], [0, 0, i]
        file.SOPInstanceUID, file.InstanceNumber = f"2.25.{i + 1}", i + 1
        file.save_as(target / f"{i}.dcm")
else:
    files.sort(key=lambda file: file.ImagePositionPatient[2])
    volume = np.empty((len(files), files[0].Rows, files[0].Columns), np.float32)
    for plane, file in zip(volume, files):
        np.multiply(file.pixel_array, np.float32(file.RescaleSlope), out=plane)
        plane += np.float32(file.RescaleIntercept)
    stored = zlib.compress(volume, 2)
    header = {
        "NDims": 3,
        "CompressedData": True,
        "CompressedDataSize": len(stored),
        "SmallestImagePixelValue": volume.min(),
        "LargestImagePixelValue": volume.max(),
        "DimSize": " ".join(map(str, volume.shape[::-1])),
        "ElementType": "MET_FLOAT",
        "ElementDataFile": "LOCAL",
    }
    with target.open("wb") as output:
        output.write("".join(f"{key} = {value}\n" for key, value in header.items()).encode())
        output.write(stored)
