"""What MkDocs needs beyond its settings: the order of the pages, the notebooks, and typeset equations."""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File

_DOCS = Path(__file__).parent
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_config(config: Any) -> None:
    """The sections and their pages are those that index.md lists."""
    _, *sections = (_DOCS / "index.md").read_text(encoding="utf-8").split("\n## ")
    config.nav = [{"Overview": "index.md"}]
    config.nav += [{text.split("\n")[0]: re.findall(r"\]\((\S+\.md)\)", text)} for text in sections]


def on_files(files: Any, config: Any) -> None:
    for path in sorted((_DOCS.parent / "notebooks").glob("*.ipynb")):
        files.append(File.generated(config, f"notebooks/{path.name}", abs_src_path=str(path)))


def on_page_markdown(markdown: str, **_: Any) -> str:
    """The site holds its own copies of the notebooks. A block's file name becomes its title."""
    markdown = markdown.replace("](../../notebooks/", "](../notebooks/")
    return re.sub(r"^```(\w+) (\S+)$", r'```\1 title="\2"', markdown, flags=re.MULTILINE)


def on_page_content(content: str, **_: Any) -> str:
    """Browsers typeset MathML themselves, so the equations need no script and no internet."""
    return _EQUATION.sub(
        lambda found: convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline"),
        content,
    )
