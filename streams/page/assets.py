"""The page's packaged files, and the one document that both of its forms fill in."""

from importlib import resources
from string import Template

STYLE_SHEETS = ("frame.css", "views.css")
# Everything is forbidden unless a form of the page allows it, and no string may become markup.
BASE_POLICY = "default-src 'none'; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"

_FOLDER = resources.files("streams.page") / "static"


def names() -> list[str]:
    """List the packaged files."""
    return sorted(file.name for file in _FOLDER.iterdir())


def read(name: str) -> str:
    """Give the text of a packaged file."""
    return read_bytes(name).decode()


def read_bytes(name: str) -> bytes:
    """Give a packaged file as it is."""
    return (_FOLDER / name).read_bytes()


def document(head_elements: list[str]) -> str:
    """Give the page's HTML, with these elements in its head."""
    return Template(read("index.html")).substitute(resources="\n    ".join(head_elements))
