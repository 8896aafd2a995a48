"""The settings of Sphinx. The pages are plain Markdown, and what only the site needs is added here."""

import re
from collections.abc import Callable
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import irflux

project = html_title = "irflux"
release = irflux.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
default_role, autodoc_typehints = "code", "none"
napoleon_use_ivar, napoleon_use_rtype = True, False
html_theme, html_math_renderer = "furo", "mathml"
html_show_copyright = html_copy_source = smartquotes = False

_A_FILE = r"(?m)^```(\w+) (\S+)$"  # a block with a name


def setup(app: Any) -> None:
    app.connect("source-read", _add_directives)
    app.add_html_math_renderer("mathml", (_typeset("inline"), None), (_typeset("block"), None))


def _add_directives(app: Any, name: str, source: list[str]) -> None:
    """The menu has the sections and the pages that the index lists."""
    text = re.sub(_A_FILE, r"```{code-block} \1\n:caption: \2", source[0])
    if name == "index":
        for section in text.split("\n## ")[1:]:
            pages = "\n".join(re.findall(r"\]\((\S+)\.md\)", section))
            text += f"\n```{{toctree}}\n:hidden:\n:caption: {section.splitlines()[0]}\n{pages}\n```\n"
    if name == "reference/api":
        text += "\n```{eval-rst}\n.. automodule:: irflux\n   :members:\n```\n"
    source[0] = text


def _typeset(display: str) -> Callable[[Any, nodes.Element], None]:
    """Browsers typeset MathML themselves, so the equations need no script and no internet."""

    def visit(writer: Any, node: nodes.Element) -> None:
        writer.body.append(convert(node.astext(), display=display))
        raise nodes.SkipNode

    return visit
