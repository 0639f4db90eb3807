"""A figure as the bytes of its files."""

import io
import struct
import zlib

import numpy as np
from matplotlib.figure import Figure

from hatgsa.report.lettering import Pixels


def render(figure: Figure, dpi: int) -> dict[str, bytes]:
    """The figure as PNG and PDF, with no date inside, so that equal figures are equal bytes."""
    figure.set_dpi(dpi)  # text is measured at this resolution
    canvas = Pixels(figure)
    canvas.draw()
    png, pdf = _png(np.asarray(canvas.buffer_rgba()), dpi), io.BytesIO()
    figure.set_layout_engine(None)  # else it would be laid out again
    figure.savefig(pdf, format="pdf", dpi=dpi, metadata={"CreationDate": None})
    return {"png": png, "pdf": pdf.getvalue()}


def _png(rgba: np.ndarray, dpi: int) -> bytes:
    """With no filter on the rows. Pillow tries five on each, which is slower and here larger."""
    height, width, per_metre = *rgba.shape[:2], round(dpi / 0.0254)
    rows = np.zeros((height, 1 + 3 * width), np.uint8)
    for channel in range(3):
        rows[:, 1 + channel :: 3] = rgba[..., channel]
    chunks = (
        b"IHDR" + struct.pack(">2I5B", width, height, 8, 2, 0, 0, 0),
        b"pHYs" + struct.pack(">2IB", per_metre, per_metre, 1),
        b"IDAT" + zlib.compress(rows.data, 3),
        b"IEND",
    )
    framed = ((len(x) - 4).to_bytes(4) + x + zlib.crc32(x).to_bytes(4) for x in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
