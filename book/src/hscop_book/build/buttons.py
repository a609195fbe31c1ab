"""A Sphinx extension for the download and launch buttons at the top of a page.

The notebooks that the buttons give are also written to the site's folder `notebooks`. Binder and
Colab are offered once `repository: url:` in `_config.yml` names the public repository. Binder
installs that repository. Colab takes a single file from GitHub, so it needs the copy that installs
the package, and the workflow that publishes the site puts those copies on a branch of their own.
"""

from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import nbformat
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ConfigError

from hscop_book.build.handouts import handout, has_solutions
from hscop_book.build.single_file import data_url

BINDER = "https://mybinder.org"
COLAB = "https://colab.research.google.com"
NOTEBOOKS = "notebooks"  # the folder of the site, and the branch of the repository

Button = dict[str, Any]


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("config-inited", _offer_launchers)
    app.connect("html-page-context", _amend_buttons, priority=600)  # the theme adds them at 501
    return {"parallel_read_safe": True}


def _offer_launchers(app: Sphinx, config: Config) -> None:
    options = config.html_theme_options
    url = (options.get("repository_url") or "").rstrip("/").removesuffix(".git")
    options["repository_url"] = url
    if not url:
        return
    address = urlsplit(url)
    if address.scheme != "https" or address.path.count("/") < 2:
        raise ConfigError(f"the repository's url must be like https://HOST/OWNER/NAME, not {url}")
    options["launch_buttons"] = {
        "notebook_interface": "jupyterlab",
        "binderhub_url": BINDER,
        "colab_url": COLAB if address.hostname == "github.com" else "",
    }


def _amend_buttons(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    if page not in app.env.found_docs:
        return
    source, book = Path(app.env.doc2path(page)), Path(app.srcdir, "book")
    repository = app.config.html_theme_options["repository_url"]
    groups = {group.get("label"): group.get("buttons") for group in context["header_buttons"]}
    others = [b for b in groups["download-buttons"] if b["label"] != "download-source-button"]
    if source.suffix == ".ipynb":
        downloads = _notebook_buttons(source, book, repository, Path(app.outdir, NOTEBOOKS))
    else:
        downloads = [_download_button(source.suffix, source.name, source.read_bytes())]
    groups["download-buttons"][:] = downloads + others
    for button in groups.get("launch-buttons", []):
        if button["url"].startswith(COLAB):
            chapter = source.relative_to(book).as_posix()
            button["url"] = f"{COLAB}/github{urlsplit(repository).path}/blob/{NOTEBOOKS}/{chapter}"


def _notebook_buttons(source: Path, book: Path, repository: str, folder: Path) -> list[Button]:
    """Write the chapter's notebooks into `folder`, and return a button for each."""
    whole = handout(source, book, repository=repository)
    versions = {".ipynb": (source.name, whole)}
    if has_solutions(whole):
        questions = handout(source, book, repository=repository, solutions=False)
        versions[".ipynb, no solutions"] = f"{source.stem}-no-solutions.ipynb", questions
    buttons = []
    for text, (name, notebook) in versions.items():
        content = nbformat.writes(notebook).encode()
        copy = folder / source.relative_to(book).with_name(name)
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(content)
        buttons.append(_download_button(text, name, content))
    return buttons


def _download_button(text: str, name: str, content: bytes) -> Button:
    """A button that holds its file: from a page on disk, a browser shows a linked file as text."""
    return {
        "type": "link",
        # The theme has no setting for the attribute `download`, but inserts the address as it is.
        "url": f'{data_url(content, name)}" download="{name}',
        "text": text,
        "tooltip": f"Download {name}",
        "icon": "fas fa-file",
        "label": "download-source-button",
    }
