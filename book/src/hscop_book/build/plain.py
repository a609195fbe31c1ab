"""Turn the book's MyST into plain Markdown, for Colab and editors, which show a theorem as code."""

import re
from textwrap import indent

_FENCE = re.compile(
    r"^(?P<fence>`{3,}|:{3,})(?:\{(?P<kind>[\w:-]+)\})?(?P<title>.*)\n"
    r"(?P<options>(?::[\w-]+:.*\n)*)(?P<body>(?s:.*?))^(?P=fence) *$",
    re.MULTILINE,
)
_BOXES = ("admonition", "dropdown", "hint", "important", "note", "seealso", "tip", "warning")
_LABEL = re.compile(r"^\(([\w:.-]+)\)= *$", re.MULTILINE)
_LABEL_OPTION = re.compile(r"^:(?:label|name): *(\S+)", re.MULTILINE)
_LINK_TO_LABEL = re.compile(r"(?<![\w!\])])(\[[^\[\]]+\])\(([a-z][\w-]*)\)")
_ROLE = re.compile(r"\{(ref|numref|prf:ref)\}`(?:([^`<]*?)\s*<([^`>]+)>|([^`]+))`")


def plain_markdown(text: str, labels: set[str]) -> str:
    """Theorems and notes become quotations, and dropdowns HTML. `labels` are the notebook's own."""
    parts, position = [], 0
    for block in _FENCE.finditer(text):
        parts += [_prose(text[position : block.start()], labels), _block(block, labels)]
        position = block.end()
    return "".join([*parts, _prose(text[position:], labels)])


def _block(block: re.Match[str], labels: set[str]) -> str:
    kind, title = block["kind"] or "", block["title"].strip()
    if kind not in _BOXES and not kind.startswith("prf:"):
        return block[0]  # code, or a directive that has no plain form
    if kind not in ("admonition", "dropdown"):
        title = f"{kind.removeprefix('prf:').capitalize()} {title}".strip()
    anchors = "".join(map(_anchor, _LABEL_OPTION.findall(block["options"])))
    body = plain_markdown(block["body"], labels).strip()
    if "dropdown" in kind + block["options"]:
        return f"<details><summary>{anchors}{title}</summary>\n\n{body}\n\n</details>"
    return indent(f"{anchors}**{title}**\n\n{body}", "> ", lambda line: True)


def _prose(text: str, labels: set[str]) -> str:
    def link(found: re.Match[str]) -> str:
        return f"{found[1]}(#{found[2]})" if found[2] in labels else found[0]

    def role(found: re.Match[str]) -> str:
        kind, words, label = found[1], found[2], found[3] or found[4]
        return "the figure" if kind == "numref" else f"[{words or label}](#{label})"

    text = _LABEL.sub(lambda found: _anchor(found[1]) + "\n", text)
    return _ROLE.sub(role, _LINK_TO_LABEL.sub(link, text))


def _anchor(label: str) -> str:
    return f'<a id="{label}"></a>'
