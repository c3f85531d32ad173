"""Small Nav2 map files."""

import numpy as np
from PIL import Image


def write_map(path, *walls):
    """10 x 5 m at 10 cm. Each wall is (left, bottom, right, top) in whole metres."""
    grey = np.full((50, 100), 254, np.uint8)
    for left, bottom, right, top in walls:
        grey[10 * bottom : 10 * top, 10 * left : 10 * right] = 0
    Image.fromarray(grey[::-1]).save(path.with_suffix(".png"))
    thresholds = "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    path.write_text(f"image: {path.stem}.png\nresolution: 0.1\norigin: [0, 0, 0]\n{thresholds}")
    return path
