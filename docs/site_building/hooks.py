"""MkDocs hooks that make a site of pages which are written to be read as plain Markdown too."""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

_ROOT = Path(__file__).parents[2]
_PAGES_OUTSIDE_DOCS = {"README.md": "index.md", "CHANGELOG.md": "changelog.md"}
_NAME_IN_TABLE = re.compile(r"^\| `([\w.]+)` \|", re.MULTILINE)
_FORMULA = re.compile(r'(?<=class="arithmatex">)\\([(\[])(.*?)\\[)\]](?=</(?:span|div)>)', re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """The README is the home page, and the changelog the last one."""
    for name, address in _PAGES_OUTSIDE_DOCS.items():
        text = (_ROOT / name).read_text(encoding="utf-8")
        files.append(File.generated(config, address, content=text.replace("](docs/", "](")))
    return files


def on_page_markdown(markdown: str, page: Page, **others: Any) -> str:
    for name, address in _PAGES_OUTSIDE_DOCS.items():
        markdown = re.sub(rf"\]\((\.\./)?{name}", f"]({address}", markdown)
    return _with_docstrings(markdown) if page.file.src_uri == "api.md" else markdown


def _with_docstrings(markdown: str) -> str:
    """The page with the docstring of each name in its tables at the end, and a link to it."""
    docstrings = [f"::: mab_mech_env.{name}" for name in _NAME_IN_TABLE.findall(markdown)]
    linked = _NAME_IN_TABLE.sub(r"| [`\1`][mab_mech_env.\1] |", markdown)
    return "\n\n".join([linked, "## Arguments and defaults", *docstrings])


def on_page_content(content: str, **others: Any) -> str:
    """Formulas become MathML, which browsers draw without a script or a network."""
    return _FORMULA.sub(_as_mathml, content)


def _as_mathml(formula: re.Match[str]) -> str:
    opening, latex = formula.groups()
    return convert(html.unescape(latex), display="block" if opening == "[" else "inline")
