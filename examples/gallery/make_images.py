"""Draws landscapes for the gallery. They are left uncompressed, so that they are large."""
import argparse
import colorsys
import json
import math
import random
import struct
import zlib
from collections.abc import Callable
from pathlib import Path

WIDTH, HEIGHT = 1200, 800
RIDGES = 5


def gradient(hue: float, top: float, bottom: float, hue_shift: float = 0) -> bytes:
    """One column of pixels, whose lightness goes from top to bottom."""
    shares = (y / HEIGHT for y in range(HEIGHT))
    return bytes(round(255 * channel) for share in shares for channel in colorsys.hls_to_rgb(
        (hue + hue_shift * share) % 1, top + (bottom - top) * share, 0.45))


def skyline(rng: random.Random, level: float) -> Callable[[int], int]:
    waves = [(2 ** octave * rng.uniform(3, 6) / WIDTH, rng.uniform(0, math.tau), 0.06 / 2 ** octave)
             for octave in range(5)]
    return lambda x: round(HEIGHT * min(1, level + sum(
        height * math.sin(x * frequency + phase) for frequency, phase, height in waves)))


def landscape(seed: int) -> list[bytes]:
    """Returns rows of RGB pixels."""
    rng = random.Random(seed)
    hue = seed * 0.382
    sky = gradient(hue, 0.62, 0.99, hue_shift=0.3)
    ridges = [(skyline(rng, 0.42 + 0.11 * n), gradient(hue, 0.55 - 0.1 * n, 0.7 - 0.14 * n))
              for n in range(RIDGES)]
    columns = bytearray()
    for x in range(WIDTH):
        column = bytearray(sky)
        for outline, colours in ridges:
            top = 3 * outline(x)
            column[top:] = colours[top:]
        columns += column
    rows = []
    for y in range(HEIGHT):
        row = bytearray(3 * WIDTH)
        for channel in range(3):
            row[channel::3] = columns[3 * y + channel::3 * HEIGHT]
        rows.append(bytes(row))
    return rows


def png(rows: list[bytes]) -> bytes:
    chunks = [b"IHDR" + struct.pack("!IIBBBBB", WIDTH, HEIGHT, 8, 2, 0, 0, 0),
              b"IDAT" + zlib.compress(b"".join(b"\0" + row for row in rows), 0), b"IEND"]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack("!I", len(chunk) - 4) + chunk + struct.pack("!I", zlib.crc32(chunk))
        for chunk in chunks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=36, help="each takes 2.9 MB")
    count = parser.parse_args().count
    folder = Path(__file__).with_name("images")
    folder.mkdir(exist_ok=True)
    index = []
    for number in range(count):
        path = folder / f"{number}.png"
        index.append({"name": path.name, "bytes": path.write_bytes(png(landscape(number)))})
    (folder / "index.json").write_text(json.dumps(index))
    print(f"Wrote {count} images to {folder}")


if __name__ == "__main__":
    main()
