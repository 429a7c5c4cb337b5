"""Runs the demos, and keeps a small copy of each picture that demos/README.md shows.

    python docs/_tools/gallery.py [DEMO ...]

The copies are committed, so that the gallery shows in the repository, and the site builds without running a demo.
The page names them: gallery/DEMO-PICTURE.webp is made from the out/DEMO/PICTURE.png that the demo writes.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
DEMOS, GALLERY = ROOT / "demos", ROOT / "docs" / "gallery"

PICTURES = dict(re.findall(r"/gallery/(\w+)-(\w+)\.webp\)", (DEMOS / "README.md").read_text("utf-8")))  # by demo
LARGEST_FILE = 40_000  # bytes
_LARGEST_SIZE = (1000, 720)  # pixels, across and down
_QUALITIES = range(90, 0, -10)  # of WebP, the best first
_WORKERS = 2


def keep_small(picture: Path, copy: Path) -> None:
    image = Image.open(picture).convert("RGB")
    image.thumbnail(_LARGEST_SIZE, Image.Resampling.LANCZOS)
    for quality in _QUALITIES:
        image.save(copy, quality=quality)
        if copy.stat().st_size < LARGEST_FILE:
            return
    raise SystemExit(f"{copy} does not fit in {LARGEST_FILE} bytes; show another picture of that demo")


def renew(demo: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        done = subprocess.run([sys.executable, DEMOS / f"{demo}.py"], cwd=scratch, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"{demo}.py failed:\n{done.stderr}")
        picture = PICTURES[demo]
        keep_small(Path(scratch, "out", demo, f"{picture}.png"), GALLERY / f"{demo}-{picture}.webp")
    sys.stdout.write(f"{demo}.py printed:\n{done.stdout}\n")  # to compare with the figures that the page quotes


def main() -> None:
    parser = argparse.ArgumentParser(description="Run the demos, and renew their pictures in the gallery.")
    parser.add_argument("demos", nargs="*", metavar="DEMO", choices=list(PICTURES), help="all by default")
    with ThreadPoolExecutor(_WORKERS) as pool:
        list(pool.map(renew, parser.parse_args().demos or PICTURES))


if __name__ == "__main__":
    main()
