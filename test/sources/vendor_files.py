"""Writes small synthetic slides in the vendors' formats, from the public notes on them."""

import base64
import io
import os
import re
import struct
import zlib

import cv2
import numpy as np
import tifffile
from PIL import Image


def picture(width, height, seed=0):
    coarse = np.random.default_rng(seed).integers(0, 256, (height // 8 + 1, width // 8 + 1, 3), np.uint8)
    return cv2.resize(coarse, (width, height))


def halved(pixels):
    return cv2.resize(pixels, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def jpeg(pixels, restarts=0):
    """Grey would hide a wrong colour, and subsampling blurs across restart markers."""
    stream = io.BytesIO()
    Image.fromarray(pixels).save(stream, "JPEG", quality=90, subsampling=0)
    if not restarts:
        return stream.getvalue()
    width, parts = 8 * restarts, []
    for y in range(0, len(pixels), 8):
        for x in range(0, pixels.shape[1], width):
            part = jpeg(pixels[y : y + 8, x : x + width])
            parts.append(part[part.index(b"\xff\xda") + 14 : -2] + bytes([0xFF, 0xD0 + len(parts) % 8]))
    whole = stream.getvalue()
    scan = whole.index(b"\xff\xda")
    return whole[:scan] + struct.pack(">HHH", 0xFFDD, 4, restarts) + whole[scan : scan + 14] + b"".join(parts)[:-1] + b"\xd9"


def write(path, content):
    with open(path, "wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)


def ini(sections):
    return "".join(f"[{name}]\r\n" + "".join(f"{key}={value}\r\n" for key, value in keys.items()) for name, keys in sections.items())


def tiff(path, pages):
    with tifffile.TiffWriter(path, bigtiff=True) as file:
        for pixels, options in pages:
            file.write(pixels, **{"tile": (64, 64), "photometric": "rgb", "metadata": None, **options})


def ndpi(path, start=16, lists_starts=True):
    """A `start` beyond 4 GiB leaves a hole in the file."""
    base = picture(640, 400)
    pages = [(base, 20, 0), (picture(640, 400, 1), 20, -1200), (halved(base), 10, 0), (picture(90, 40), -1, 0)]
    ndpi_of(path, [(jpeg(pixels, 8 if lens > 0 else 0), lens, depth) for pixels, lens, depth in pages], start, lists_starts)


def ndpi_of(path, pages, start=16, lists_starts=True):
    """A page is a JPEG, its magnification and its depth."""
    with open(path, "wb") as file:
        file.write(b"II*\0")
        link = 4
        file.seek(start)
        for stream, lens, depth in pages:
            starts = [stream.index(b"\xff\xda") + 14] + [restart.end() for restart in re.finditer(b"\xff[\xd0-\xd7]", stream)]
            at = file.tell()
            file.write(stream + struct.pack(f"<2I3H{len(starts)}I", 20000, 1, 8, 8, 8, *starts))
            after = at + len(stream)
            height, width = struct.unpack_from(">HH", stream, stream.index(b"\xff\xc0") + 5)
            tags = [(256, 4, 1, width), (257, 4, 1, height), (258, 3, 3, after + 8), (259, 3, 1, 7), (262, 3, 1, 6), (273, 4, 1, at), (277, 3, 1, 3), (278, 4, 1, height), (279, 4, 1, len(stream))]
            tags += [(282, 5, 1, after), (283, 5, 1, after), (296, 3, 1, 3), (65420, 4, 1, 1), (65421, 11, 1, struct.unpack("<I", struct.pack("<f", lens))[0]), (65424, 9, 1, depth % 2**32)]
            tags += [(65426, 4, len(starts), after + 14)] * (lens > 0 and lists_starts)
            directory = file.tell()
            file.write(struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *tag[:3], tag[3] % 2**32) for tag in tags))
            next_link = file.tell()
            file.write(bytes(8) + b"".join(struct.pack("<I", tag[3] >> 32) for tag in tags))
            file.seek(link)
            file.write(struct.pack("<Q", directory))
            link = next_link
            file.seek(0, os.SEEK_END)


def hamamatsu(path, section, keys):
    folder, name = os.path.split(path)
    write(f"{folder}/{name}-macro.jpg", jpeg(picture(90, 40)))
    common = {"NoLayers": 1, "SourceLens": 20, "PhysicalWidth": 320000, "PhysicalHeight": 192000, "MacroImage": f"{name}-macro.jpg"}
    write(path, ini({section: {**common, **keys}}))


def vms(path):
    base, keys = picture(640, 384), {"NoJpegColumns": 2, "NoJpegRows": 2}
    parts = {"ImageFile": base[:256, :384], "ImageFile(1,0)": base[:256, 384:], "ImageFile(0,1)": base[256:, :384], "ImageFile(1,1)": base[256:, 384:]}
    for i, (key, pixels) in enumerate({**parts, "MapFile": halved(halved(halved(base)))}.items()):
        write(f"{path}-{i}.jpg", jpeg(pixels, 2))
        keys[key] = f"{os.path.basename(path)}-{i}.jpg"
    hamamatsu(path, "Virtual Microscope Specimen", keys)


def vmu(path):
    base, keys = picture(640, 384), {"BitsPerPixel": 36, "PixelOrder": "RGB"}
    for key, pixels in {"ImageFile": base, "MapFile": halved(base)}.items():
        columns = np.concatenate(np.split(pixels.astype("<u2") << 4, pixels.shape[1] // 32, 1))
        write(f"{path}-{key}.ngr", b"GN\0\0" + struct.pack("<6i", pixels.shape[1], len(pixels), 32, 0, 0, 28) + columns.tobytes())
        keys[key] = f"{os.path.basename(path)}-{key}.ngr"
    hamamatsu(path, "Uncompressed Virtual Microscope Specimen", keys)


def scn(path):
    pages, images = [], ""
    for seed, (x, y, width, height, scale) in enumerate([(0, 0, 100, 60, 4000), (20000, 10000, 200, 300, 500), (150000, 60000, 330, 200, 500)]):
        pixels, dimensions = picture(width, height, seed), ""
        for level in range(2):
            dimensions += f'<dimension sizeX="{pixels.shape[1]}" sizeY="{len(pixels)}" r="{level}" ifd="{len(pages)}"/>'
            pages.append((pixels, {}))
            pixels = halved(pixels)
        images += f"""<image name="{seed}"><creationDate>2020-01-01T00:00:00Z</creationDate><device model="SCN400" version="1"/>
<pixels sizeX="{width}" sizeY="{height}">{dimensions}</pixels><view sizeX="{width * scale}" sizeY="{height * scale}" offsetX="{x}" offsetY="{y}"/>
<scanSettings><objectiveSettings><objective>20</objective></objectiveSettings>
<illuminationSettings><numericalAperture>0.4</numericalAperture><illuminationSource>brightfield</illuminationSource></illuminationSettings></scanSettings></image>"""
    pages[0][1]["description"] = f'<?xml version="1.0"?><scn xmlns="http://www.leica-microsystems.com/scn/2010/10/01"><collection sizeX="400000" sizeY="240000"><barcode>YQ==</barcode>{images}</collection></scn>'
    tiff(path, pages)


def philips(path):
    attribute = lambda name, value: f'<Attribute Name="{name}">{value}</Attribute>'
    array = lambda name, kind, items: attribute(name, "<Array>" + "".join(f'<DataObject ObjectType="{kind}">{item}</DataObject>' for item in items) + "</Array>")
    spacing = lambda mm: attribute("DICOM_PIXEL_SPACING", f"&quot;{mm}&quot; &quot;{mm}&quot;")
    scan = attribute("PIM_DP_IMAGE_TYPE", "WSI") + spacing(0.0005) + array("PIIM_PIXEL_DATA_REPRESENTATION_SEQUENCE", "PixelDataRepresentation", map(spacing, [0.0005, 0.001]))
    macro = attribute("PIM_DP_IMAGE_TYPE", "MACROIMAGE") + attribute("PIM_DP_IMAGE_DATA", base64.b64encode(jpeg(picture(90, 40))).decode())
    description = f'<?xml version="1.0"?><DataObject ObjectType="DPUfsImport">{array("PIM_DP_SCANNED_IMAGES", "DPScannedImage", [scan, macro])}</DataObject>'
    tiff(path, [(picture(576, 320), {"description": description, "software": "Philips DP v1.0"}), (picture(320, 192, 1), {"subfiletype": 1})])


def bif(path):
    xmp = lambda text: [(700, "B", len(text), text.encode(), True)]
    joint = '<TileJointInfo FlagJoined="1" Confidence="90" Direction="{}" Tile1="{}" Tile2="{}" OverlapX="{}" OverlapY="{}"/>'
    joints = joint.format("RIGHT", 1, 2, 8, 0) + joint.format("UP", 1, 8, 0, 4)
    area = '<ImageInfo AOIScanned="1" Width="64" Height="64" NumRows="{}" NumCols="4" Pos-X="{}" Pos-Y="{}">' + joints + "</ImageInfo>"
    stitching = f'<EncodeInfo><SlideStitchInfo>{area.format(4, 0, 0)}{area.format(2, 300, 40)}</SlideStitchInfo><AoiOrigin><AOI0 OriginX="0" OriginY="0"/><AOI1 OriginX="256" OriginY="64"/></AoiOrigin></EncodeInfo>'
    base = picture(512, 256)
    tiff(path, [
        (picture(90, 40), {"description": "Label Image", "tile": None, "extratags": xmp('<iScan Magnification="20" ScanRes="0.5"/>')}),
        (base, {"description": "level=0 mag=20 quality=90", "extratags": xmp(stitching)}),
        (halved(base), {"description": "level=1 mag=10 quality=90"}),
    ])


def mrxs(path, positions="StitchingIntensityLayer", codec="JPEG"):
    """Four by three camera pictures, each cut in two by two. One was not taken."""
    folder, data = path[:-5], bytearray(16)
    os.mkdir(folder)
    write(path, jpeg(picture(32, 32)))

    def store(content):
        data.extend(content)
        return (len(data) - len(content), len(content), 0)

    encode = jpeg if codec == "JPEG" else lambda pixels: cv2.imencode(".bmp", pixels)[1].tobytes()
    levels, sections, pixels = [], {}, picture(8 * 80, 6 * 48)
    for level in range(3):
        padded, step = np.pad(pixels, ((0, 48), (0, 80), (0, 0))), 2**level
        places = [(x, y) for y in range(0, 6, step) for x in range(0, 8, step) if level == 2 or (x // 2, y // 2) != (3, 0)]
        levels.append([(y * 8 + x, *store(encode(padded[y // step * 48 :, x // step * 80 :][:48, :80]))) for x, y in places])
        sections[f"LEVEL_{level}"] = {
            "IMAGE_CONCAT_FACTOR": min(level, 1), "OVERLAP_X": 16 / step, "OVERLAP_Y": 8 / step, "IMAGE_FORMAT": codec, "IMAGE_FILL_COLOR_BGR": 0xFFFFFF,
            "MICROMETER_PER_PIXEL_X": 0.5 * step, "MICROMETER_PER_PIXEL_Y": 0.5 * step, "DIGITIZER_WIDTH": 80, "DIGITIZER_HEIGHT": 48,
        }
        pixels = halved(pixels)
    table = b"".join(bytes(9) if (x, y) == (3, 0) else struct.pack("<Bii", 1, 144 * x + 4 * (y % 2), 88 * y + 4 * (x % 2)) for y in range(3) for x in range(4))
    is_deflated = positions == "StitchingIntensityLayer"
    records = [[(0, 0, *store(jpeg(picture(90, 40))))], [(0, 0, *store(zlib.compress(table) if is_deflated else table))]]

    index = bytearray(b"01.02id" + bytes(8))
    for root, lists in ((7, levels), (11, records)):
        start = len(index)
        struct.pack_into("<i", index, root, start)
        index += bytes(4 * len(lists))
        for i, entries in enumerate(lists):
            struct.pack_into("<i", index, start + 4 * i, len(index))
            index += np.array([0, len(index) + 8, len(entries), 0, *np.ravel(entries)], "<i4").tobytes()
    hierarchy = {"INDEXFILE": "Index.dat", "HIER_COUNT": 1, "HIER_0_NAME": "Slide zoom level", "HIER_0_COUNT": 3, "NONHIER_COUNT": 2}
    hierarchy |= {f"HIER_0_VAL_{level}_SECTION": f"LEVEL_{level}" for level in range(3)}
    for i, (layer, value) in enumerate([("Scan data layer", "ScanDataLayer_SlideThumbnail"), (positions, "StitchingIntensityLevel" if is_deflated else "default")]):
        hierarchy |= {f"NONHIER_{i}_NAME": layer, f"NONHIER_{i}_COUNT": 1, f"NONHIER_{i}_VAL_0": value, f"NONHIER_{i}_VAL_0_SECTION": "RECORD"}
    general = {"SLIDE_ID": "id", "SLIDE_VERSION": "1.9", "IMAGENUMBER_X": 8, "IMAGENUMBER_Y": 6, "OBJECTIVE_MAGNIFICATION": 20, "CameraImageDivisionsPerSide": 2}
    sections |= {"GENERAL": general, "HIERARCHICAL": hierarchy, "DATAFILE": {"FILE_COUNT": 1, "FILE_0": "Data0000.dat"}, "RECORD": {"THUMBNAIL_IMAGE_TYPE": "JPEG"}}
    for name, content in {"Slidedat.ini": ini(sections), "Index.dat": index, "Data0000.dat": data}.items():
        write(f"{folder}/{name}", content)


def write_all(folder):
    for writer in (ndpi, vms, vmu, scn, philips, bif, mrxs):
        writer(f"{folder}/slide.{'tiff' if writer is philips else writer.__name__}")
    ndpi(f"{folder}/unlisted.ndpi", lists_starts=False)
    mrxs(f"{folder}/older.mrxs", "VIMSLIDE_POSITION_BUFFER")
    mrxs(f"{folder}/bitmaps.mrxs", codec="BMP24")
