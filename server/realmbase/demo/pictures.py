"""Cover pictures: a sun over ranges of hills."""

import io
import math
import random

from PIL import Image, ImageColor, ImageDraw

_WIDTH, _HEIGHT = 960, 640
_HUES = {"Coast": 195, "Forest": 135, "Mountains": 20, "Night sky": 250}


def cover(section: str, seed: str) -> bytes:
    """A JPEG in the section's colours. The same seed gives the same picture."""
    chance = random.Random(seed)
    hue = _HUES[section] + chance.randint(-18, 18)

    def shade(lightness: int) -> tuple[int, ...]:
        return ImageColor.getrgb(f"hsl({hue}, 48%, {lightness}%)")

    image = Image.new("RGB", (_WIDTH, _HEIGHT), shade(chance.randint(76, 86)))
    draw = ImageDraw.Draw(image)
    x, y = chance.randint(220, 620), chance.randint(70, 170)
    draw.ellipse((x, y, x + 130, y + 130), "#fff6dc")
    for layer in range(4):
        base, phase, pace = 300 + 85 * layer, chance.uniform(0, math.tau), chance.uniform(110, 200)
        ridge = [
            (at, base + 45 * math.sin(at / pace + phase) + 14 * math.sin(at / 47 + 2 * phase))
            for at in range(0, _WIDTH + 1, 8)
        ]
        draw.polygon([*ridge, (_WIDTH, _HEIGHT), (0, _HEIGHT)], shade(60 - 13 * layer))
    saved = io.BytesIO()
    image.save(saved, "JPEG", quality=85)
    return saved.getvalue()
