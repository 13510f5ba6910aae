"""A hook for MkDocs. The site holds only the manual, so a link to another file of the repository becomes its path."""

import posixpath
import re


def on_page_markdown(markdown: str, page, **_: object) -> str:
    def rewritten(link: re.Match[str]) -> str:
        path = posixpath.normpath(posixpath.join("docs", posixpath.dirname(page.file.src_uri), link[2]))
        return link[0] if path.startswith("docs/") else f"{link[1]} (`{path}`)"

    return re.sub(r"\[([^\]]+)\]\((\.\./[^)#]*)[^)]*\)", rewritten, markdown)
