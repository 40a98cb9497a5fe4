"""Photos that hold more than one picture, put together as their specifications lay them out."""

import base64
import io
import struct

import pillow_heif
from PIL import Image

EYE, UNDEFINED = 0x020002, 0


def encoded(array, kind="JPEG", **keys):
    file = io.BytesIO()
    Image.fromarray(array).save(file, kind, quality=98, **keys)
    return file.getvalue()


def with_segments(jpeg, marker, *bodies):
    return jpeg[:2] + b"".join(struct.pack(">2BH", 255, marker, len(body) + 2) + body for body in bodies) + jpeg[2:]


def with_xmp(jpeg, text, extended=""):
    """The extended packet is cut in two, and its parts are stored in the wrong order."""
    more, half = extended.encode(), len(extended) // 2
    parts = [
        b"http://ns.adobe.com/xmp/extension/\0" + b"0" * 32 + struct.pack(">2I", len(more), at) + part
        for at, part in ((half, more[half:]), (0, more[:half]))
        if part
    ]
    return with_segments(jpeg, 0xE1, b"http://ns.adobe.com/xap/1.0/\0" + text.encode(), *parts)


def multi_picture(first, *others):
    """Each of the others is its type and a JPEG."""
    count = 1 + len(others)
    head = b"MPF\0MM\0*" + struct.pack(">IH2H2II", 8, 1, 0xB002, 7, 16 * count, 26, 0)
    size = len(first) + 4 + len(head) + 16 * count
    entries, at = struct.pack(">3I4x", 0x20030000, size, 0), size - 10  # offsets count from the segment's MM
    for kind, picture in others:
        entries, at = entries + struct.pack(">3I4x", kind, len(picture), at), at + len(picture)
    return with_segments(first, 0xE2, head + entries) + b"".join(picture for _, picture in others)


def mpo(left, right, millimetres=None, **keys):
    second = encoded(right)
    if millimetres:
        tags = struct.pack(">IH2H2II2I", 8, 1, 0xB206, 5, 1, 26, 0, millimetres, 1000)
        second = with_segments(second, 0xE2, b"MPF\0MM\0*" + tags)
    return multi_picture(encoded(left, **keys), (EYE, second))


def apples(array, kind):
    return UNDEFINED, with_xmp(encoded(array), f"<apdi:AuxiliaryImageType>{kind}</apdi:AuxiliaryImageType>")


def gdepth(jpeg, levels, format):
    keys = f'xmlns:GDepth="http://ns.google.com/photos/1.0/depthmap/" GDepth:Format="{format}"'
    data = base64.b64encode(encoded(levels, "PNG")).decode()
    return with_xmp(jpeg, f'<d {keys} GDepth:Near="2" GDepth:Far="8"/>', f'<d GDepth:Data="{data}"/>')


def dynamic_depth(jpeg, levels, format):
    """The map lies between the unblurred photo and a map of confidence."""
    items = {"original": jpeg, "depth": encoded(levels, "PNG"), "confidence": encoded(~levels, "PNG")}
    listed = "".join(
        f'<rdf:li><Container:Item Item:Length="{len(item)}" Item:DataURI="android/{name}"/></rdf:li>'
        for name, item in ({"primary": b""} | items).items()
    )
    keys = f'DepthMap:Format="{format}" DepthMap:Near="2" DepthMap:Far="8" DepthMap:DepthURI="android/depth"'
    xmp = f"<Container:Directory><rdf:Seq>{listed}</rdf:Seq></Container:Directory><Camera:DepthMap {keys}/>"
    return with_xmp(jpeg, "<d/>", xmp) + b"".join(items.values())


def box(kind, body):
    return struct.pack(">I4s", 8 + len(body), kind) + body


def boxes(body):
    at, found = 0, []
    while at < len(body):
        size, kind = struct.unpack_from(">I4s", body, at)
        found.append((kind, body[at + 8 : at + size]))
        at += size
    return found


def heic_of_two(path, first, second, property, **more):
    """The second picture gets one more property, and the header gets the boxes in `more`."""
    heif = pillow_heif.from_pillow(Image.fromarray(first))
    heif.add_from_pillow(Image.fromarray(second))
    heif.save(path, quality=95)
    data = path.read_bytes()
    meta = dict(boxes(dict(boxes(data))[b"meta"][4:]))
    properties = dict(boxes(meta[b"iprp"]))
    links, number = bytearray(properties[b"ipma"]), len(boxes(properties[b"ipco"])) + 1
    links[8 + 3 + links[10] + 2] += 1  # the second item's count of properties
    meta[b"iprp"] = box(b"ipco", properties[b"ipco"] + property) + box(b"ipma", bytes(links) + bytes([number]))
    meta |= {kind.encode(): body for kind, body in more.items()}
    # The old header becomes padding and the new one goes last, so that the pictures stay where they are.
    path.write_bytes(
        data.replace(b"meta", b"free", 1) + box(b"meta", bytes(4) + b"".join(map(box, meta, meta.values())))
    )
    return path


def spatial_heic(path, left, right, micrometres):
    """The right eye is the main picture, so that only the group tells them apart."""
    position = box(b"cmex", struct.pack(">Ii", 1, -micrometres))
    return heic_of_two(path, right, left, position, grpl=box(b"ster", struct.pack(">5I", 0, 9, 2, 2, 1)))
