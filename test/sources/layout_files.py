"""Writes one synthetic image in the less usual layouts of the open formats."""

import gzip
import io
import json
import os

import numpy as np
import pydicom
import tifffile
from osgeo import gdal
from PIL import Image
from pydicom.dataset import Dataset, FileMetaDataset

from vendor_files import halved, picture, tiff, write

BASE = picture(96, 64)
TILE = 32


def crc32c(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x82F63B78 * (crc & 1)
    return (crc ^ 0xFFFFFFFF).to_bytes(4, "little")


def tiles_of(pixels):
    padded = np.pad(pixels, ((0, -len(pixels) % TILE), (0, -pixels.shape[1] % TILE)) + ((0, 0),) * (pixels.ndim - 2))
    return [(x, y, padded[y : y + TILE, x : x + TILE]) for y in range(0, len(padded), TILE) for x in range(0, padded.shape[1], TILE)]


def sharded_zarr(path):
    """Version 3, as its specification has it: a shard for each channel, with its index at the end."""
    os.makedirs(f"{path}/0")
    axes = [{"name": name, "unit": "micrometer"} for name in "cyx"]
    datasets = [{"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1, 0.5, 0.5]}]}]
    ome = {"version": "0.5", "multiscales": [{"axes": axes, "datasets": datasets}]}
    write(f"{path}/zarr.json", json.dumps({"zarr_format": 3, "node_type": "group", "attributes": {"ome": ome}}))
    plain = {"name": "bytes", "configuration": {"endian": "little"}}
    sharding = {"chunk_shape": [1, TILE, TILE], "codecs": [plain, {"name": "gzip", "configuration": {"level": 1}}], "index_codecs": [plain, {"name": "crc32c"}]}
    write(f"{path}/0/zarr.json", json.dumps({
        "zarr_format": 3, "node_type": "array", "shape": [3, 64, 96], "data_type": "uint8", "fill_value": 0,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [1, 64, 96]}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "codecs": [{"name": "sharding_indexed", "configuration": sharding}],
    }, separators=(",", ":")))
    for channel in range(3):
        chunks = [gzip.compress(tile.tobytes()) for _, _, tile in tiles_of(BASE[..., channel])]
        lengths = [len(chunk) for chunk in chunks]
        index = np.array([np.cumsum(lengths) - lengths, lengths], "<u8").T.tobytes()
        write(f"{path}/0/c.{channel}.0.0", b"".join(chunks) + index + crc32c(index))


def grey_pages(path, pages):
    tiff(path, [(pixels, {"photometric": "minisblack", "tile": (TILE, TILE), **options}) for pixels, options in pages])


def ome_files(folder):
    data = "".join(f'<TiffData FirstC="{c}" IFD="0" PlaneCount="1"><UUID FileName="c{c}.ome.tif">urn:uuid:{c}</UUID></TiffData>' for c in range(3))
    channels = "".join(f'<Channel Name="{name}"/>' for name in "abc")
    pixels = f'<Pixels DimensionOrder="XYCZT" Type="uint8" SizeX="96" SizeY="64" SizeC="3" SizeZ="1" SizeT="1" PhysicalSizeX="0.5">{channels}{data}</Pixels>'
    for c in range(3):
        grey_pages(f"{folder}/c{c}.ome.tif", [(BASE[..., c], {"description": f'<OME UUID="urn:uuid:{c}"><Image>{pixels}</Image></OME>'})])


def qptiff(path):
    describe = lambda name: {"description": f"<PerkinElmer-QPI-ImageDescription><Name>{name}</Name></PerkinElmer-QPI-ImageDescription>"}
    level = lambda pixels: [(pixels[..., c], describe(name)) for c, name in enumerate("abc")]
    grey_pages(path, level(BASE) + [(picture(30, 20), {"photometric": "rgb", "tile": None})] + level(halved(BASE)))


def fluorescence_scn(path):
    dimensions = "".join(f'<dimension sizeX="96" sizeY="64" r="0" c="{c}" ifd="{c}"/>' for c in range(3))
    channels = "".join(f'<channel index="{c}" name="{name}"/>' for c, name in enumerate("abc"))
    description = f"""<scn xmlns="http://www.leica-microsystems.com/scn/2010/10/01"><collection sizeX="96000" sizeY="32000"><image><pixels>{dimensions}</pixels>
<view sizeX="48000" sizeY="32000" offsetX="0" offsetY="0"/><scanSettings><illuminationSource>fluorescence</illuminationSource><channelSettings>{channels}</channelSettings></scanSettings></image></collection></scn>"""
    grey_pages(path, [(BASE[..., c], {} if c else {"description": description}) for c in range(3)])


def sparse_tiff(path):
    """Its second tile has no bytes, as Philips leaves those without tissue."""
    tiff(path, [(BASE, {"tile": (TILE, TILE), "compression": "zlib"}), (halved(BASE), {"subfiletype": 1})])
    with tifffile.TiffFile(path, mode="r+b") as file:
        tag = file.pages[0].tags["TileByteCounts"]
        tag.overwrite([count * (i != 1) for i, count in enumerate(tag.value)])


def item(**values):
    dataset = Dataset()
    dataset.update(values)
    return dataset


def dicom(path, pixels, tiles, is_jpeg2000=False, **others):
    def codestream(tile):
        stream = io.BytesIO()
        stream.name = "tile.j2k"
        Image.fromarray(tile).save(stream, mct=1, num_resolutions=3)
        return stream.getvalue()

    file = item(
        SOPClassUID="1.2.840.10008.5.1.4.1.1.77.1.6", SOPInstanceUID=pydicom.uid.generate_uid(), SeriesInstanceUID="1.2.3",
        Rows=TILE, Columns=TILE, SamplesPerPixel=3, BitsAllocated=8, PlanarConfiguration=0, NumberOfFrames=len(tiles),
        PhotometricInterpretation="YBR_RCT" if is_jpeg2000 else "RGB", TotalPixelMatrixColumns=pixels.shape[1], TotalPixelMatrixRows=len(pixels), **others,
    )
    file.file_meta = FileMetaDataset()
    file.file_meta.TransferSyntaxUID = "1.2.840.10008.1.2" + (".4.90" if is_jpeg2000 else ".1")
    file.is_little_endian, file.is_implicit_VR = True, False
    file.PixelData = pydicom.encaps.encapsulate([codestream(tile) for _, _, tile in tiles]) if is_jpeg2000 else b"".join(tile.tobytes() for _, _, tile in tiles)
    os.makedirs(os.path.dirname(path), exist_ok=True)
    file.save_as(path, write_like_original=False)


def dicom_series(folder):
    tiles, half = tiles_of(BASE), halved(BASE)
    dicom(f"{folder}/levels/b.dcm", BASE, tiles, True)
    dicom(f"{folder}/levels/a.dcm", half, tiles_of(half), True)
    scattered = [tiles[i] for i in (5, 0, 3, 2, 4)]
    places = [item(PlanePositionSlideSequence=[item(ColumnPositionInTotalImagePixelMatrix=x + 1, RowPositionInTotalImagePixelMatrix=y + 1)]) for x, y, _ in scattered]
    dicom(f"{folder}/sparse/a.dcm", BASE, scattered, PerFrameFunctionalGroupsSequence=places)
    for name, start, end in (("joined/b", 0, 4), ("joined/a", 4, 6), ("partial/a", 0, 4)):
        dicom(f"{folder}/{name}.dcm", BASE, tiles[start:end], ConcatenationUID="1.2.4", ConcatenationFrameOffsetNumber=start, InConcatenationTotalNumber=2)


def geospatial(folder):
    tiff(f"{folder}/plain.tif", [(BASE, {})])
    place = {"outputSRS": "EPSG:4326", "outputBounds": [10, 50, 11, 49]}
    for name, options in {"jpeg": ["IC=C3", "BLOCKSIZE=32"], "jpeg2000": ["IC=C8"]}.items():
        written = gdal.Translate(f"{folder}/{name}.ntf", f"{folder}/plain.tif", format="NITF", creationOptions=options, **place)
        written.ReadAsArray().transpose(1, 2, 0).tofile(f"{folder}/{name}.ntf.raw")
    for band in range(3):
        gdal.Translate(f"{folder}/subdatasets.tif", f"{folder}/plain.tif", bandList=[band + 1], creationOptions=["APPEND_SUBDATASET=YES"] * (band > 0), **place)


def write_all(folder):
    BASE.tofile(f"{folder}/base.raw")
    halved(BASE).tofile(f"{folder}/half.raw")
    sharded_zarr(f"{folder}/sharded.zarr")
    qptiff(f"{folder}/slide.qptiff")
    fluorescence_scn(f"{folder}/slide.scn")
    sparse_tiff(f"{folder}/sparse.tif")
    for writer in (ome_files, dicom_series, geospatial):
        writer(folder)
