"""The manual's Markdown, as pages of Help."""

import re
from dataclasses import dataclass
from functools import cache
from html import escape
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt
from markdown_it.token import Token

from curveplan.web.assets import bundled

_OTHER_PAGE = re.compile(r"([\w-]+)\.md(#.*)?")
_README_ROW = re.compile(r"^\| \[[^\]]+\]\(docs/([\w-]+)\.md\) \| (.*) \|$", re.MULTILINE)


class Heading(NamedTuple):
    level: int
    anchor: str
    text: str


@dataclass(frozen=True)
class Page:
    """`covers` is the page's line in the README's table."""

    name: str
    covers: str
    headings: list[Heading]
    html: str

    @property
    def title(self) -> str:
        return self.headings[0].text


def help_url(page: str, anchor: str = "") -> str:
    """The address of docs/PAGE.md, or of one heading in it."""
    return f"/help/{page}#{anchor}" if anchor else f"/help/{page}"


@cache
def pages() -> dict[str, Page]:
    """By name, in the README's order."""
    paths = {path.stem: path for path in sorted(bundled("docs").glob("*.md"))}
    covers = dict(_README_ROW.findall(bundled("README.md").read_text(encoding="utf-8")))
    return {name: _page(paths[name], covers.get(name, "")) for name in {**covers, **paths} if name in paths}


@cache
def images() -> dict[str, Path]:
    return {path.name: path for path in bundled("docs").glob("images/*")}


def _page(path: Path, covers: str) -> Page:
    parser = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens = parser.parse(path.read_text(encoding="utf-8"))
    headings = _anchor_headings(tokens)
    for part in (child for token in tokens for child in token.children or []):
        if part.type == "link_open" and (other := _OTHER_PAGE.fullmatch(str(part.attrs["href"]))):
            part.attrs["href"] = help_url(other[1]) + (other[2] or "")
    html = parser.renderer.render(tokens, parser.options, {})
    # What is too wide for a phone scrolls, and must then be reachable by keyboard.
    box = f'<div class="scroll tall" tabindex="0" role="group" aria-label="Table in {escape(headings[0].text)}">'
    html = html.replace("<table>", f"{box}<table>").replace("</table>", "</table></div>")
    return Page(path.stem, covers, headings, html.replace("<pre>", '<pre tabindex="0">'))


def _anchor_headings(tokens: list[Token]) -> list[Heading]:
    """Give headings the anchors that code forges give them, so that the manual's links work in both places."""
    headings: list[Heading] = []
    seen: list[str] = []
    for opening, inline in pairwise(tokens):
        if opening.type == "heading_open":
            text = "".join(child.content for child in inline.children or [])
            stem = re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-")
            opening.attrs["id"] = anchor = f"{stem}-{seen.count(stem)}" if stem in seen else stem
            seen.append(stem)
            headings.append(Heading(int(opening.tag[1]), anchor, text))
    return headings
