"""The manual's pages, and the blocks of code in them."""

import re
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = {
    path.name: path.read_text(encoding="utf-8")
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
}


def blocks(page, language):
    """A block with a title, as in ```python title="sketch", is not meant to run."""
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.MULTILINE | re.DOTALL)


def copy_examples(folder):
    """Make `folder` look like the repository, as far as the manual's examples need it."""
    for part in "examples", "model/examples":
        shutil.copytree(ROOT / part, folder / part)
