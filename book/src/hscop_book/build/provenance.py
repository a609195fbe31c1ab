"""A Sphinx extension that says what built the site, and where its recorded results come from.

Each page ends with the version, commit and date, and links to the libraries' versions.
A code cell with the tag `data:benchmarks/scale.csv` is followed by a link to that file of `data/`,
and by the command that made it, which `hscop_data_commands` in `_config.yml` gives.
"""

import platform
import re
from contextlib import suppress
from datetime import date
from fnmatch import fnmatch
from importlib import metadata
from pathlib import Path, PurePosixPath
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.errors import ConfigError

from hscop_book.studies.machine import commit

_TAG = "data:"
_FOOTER = """\
<p>Built on {today} from {source}, with <a href="{root}versions.txt">these versions</a> of Python
and the libraries. The <a href="{root}_static/licences.txt">licences</a> are MIT for hscop,
CC BY 4.0 for the bundled data, and Apache 2.0 for MathJax.</p>"""


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_config_value("hscop_data_commands", {}, "env")
    app.connect("doctree-read", _credit_cells, priority=400)  # Sphinx collects downloads at 500
    source = f"hscop {metadata.version('hscop')}"
    if built_from := commit(Path(app.srcdir)):
        source += f", commit {built_from.replace('-dirty', ' with changes')}"

    def add_footer(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
        root = "../" * page.count("/")
        context["theme_extra_footer"] = _FOOTER.format(today=date.today(), source=source, root=root)

    app.connect("html-page-context", add_footer)
    app.connect("build-finished", _write_versions)
    return {"parallel_read_safe": True}


def _write_versions(app: Sphinx, error: Exception | None) -> None:
    """List the installed packages that hscop names, in the form of pip's constraints."""
    names = {re.split(r"[^\w.-]", line)[0] for line in metadata.requires("hscop") or []}
    lines = [f"# Python {platform.python_version()} on {platform.system()} {platform.machine()}\n"]
    for name in sorted(names):
        with suppress(metadata.PackageNotFoundError):
            lines.append(f"{name}=={metadata.version(name)}\n")
    if not error:
        Path(app.outdir, "versions.txt").write_text("".join(lines), encoding="utf-8")


def _credit_cells(app: Sphinx, doctree: nodes.document) -> None:
    for cell in list(doctree.findall(nodes.container)):
        tags = cell.get("cell_metadata", {}).get("tags", [])
        if files := [tag.removeprefix(_TAG) for tag in tags if tag.startswith(_TAG)]:
            line = nodes.paragraph(text="Data:", classes=["hscop-data"])
            for file in files:
                link = addnodes.download_reference(reftarget=f"/data/{file}")
                link += nodes.Text(PurePosixPath(file).name)
                command = nodes.literal(text=_command(file, app.config.hscop_data_commands))
                line += [nodes.Text(" "), link, nodes.Text(", from "), command, nodes.Text(".")]
            cell.parent.insert(cell.parent.index(cell) + 1, line)


def _command(file: str, commands: dict[str, str]) -> str:
    """The command of the longest pattern that matches the file."""
    patterns = [pattern for pattern in commands if fnmatch(file, pattern)]
    if not patterns:
        raise ConfigError(f"hscop_data_commands in _config.yml has no command for data/{file}")
    path = PurePosixPath(file)
    return commands[max(patterns, key=len)].format(stem=path.stem, folder=path.parent.name)
