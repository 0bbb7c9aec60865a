"""MkDocs hooks that let one text serve both the repository and the site."""

import html
import posixpath
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent
_OUTSIDE = ("README.md", "LICENSE", "CITATION.cff", "examples/*.py", "notebooks/README.md", "notebooks/*.ipynb")
_OUTSIDE += ("formulations/original*.py", "heuristics/hierarchical/steps.py", "heuristics/sequencing/*/learning.py")


def on_files(files: Any, config: Any) -> None:
    """Bring in the files outside docs/ that the pages link to. The README is the front page."""
    for pattern in _OUTSIDE:
        for path in sorted(ROOT.glob(pattern)):
            files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Links are written for the repository. On the site, the content of docs/ lies at the top."""
    if page.file.src_uri == "api.md":  # Under each heading, the full docstrings replace the list of names.
        markdown = re.sub(r"(?ms)^## `(\S+)`$.*?(?=^## |\Z)", r"## `\1`\n\n::: \1\n\n", markdown)
    source, place = Path(page.file.abs_src_path).parent.relative_to(ROOT), posixpath.dirname(page.file.src_uri)

    def moved(link: re.Match[str]) -> str:
        target = posixpath.normpath((source / link[0]).as_posix()).removeprefix("docs/")
        return posixpath.relpath(target, place or ".")

    return re.sub(r"(?<=\]\()(?!\w+:)[^)#\s]+(?=[)#])", moved, markdown)


def on_page_content(content: str, **_: Any) -> str:
    """Turn GitHub's two forms of formula into MathML, which browsers draw with no script."""
    for form, display in ((r'<div class="math">(.*?)</div>', "block"), (r"\$<code>([^<]*)</code>\$", "inline")):
        content = re.sub(
            form, lambda found, how=display: convert(html.unescape(found[1]), display=how), content, flags=re.DOTALL
        )
    return content
