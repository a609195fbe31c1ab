"""Keep a chapter's main results as data inside the executed notebook, and read them back.

`record` adds an output that shows nothing. Its metadata holds `{"hscop": {"results": [...]}}`, with
an entry for each value: its `name`, the `value`, and its `key` if it is one of several. A list
keeps the chapter's order, whereas the keys of a dict are sorted when a notebook is saved.
"""

import math
import os
import sys
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

Value = bool | int | float | str | None
Results = dict[str, Value | dict[str, Value]]


def record(**results: Any) -> None:
    """Store results in the executed notebook, where `hscop run --sweep` and `recorded` find them.

    A result is a number, a truth value, text or `None`. A dict or a pandas Series of those gives
    one value for each of several methods, which a sweep draws as the curves of one panel. A name
    that is recorded again takes the later value, and dicts are merged, so a loop may record one
    method at a time. A sweep marks the runs in which `floors_met` is false or below 1. Nothing is
    displayed, and outside a notebook nothing is stored.

    >>> record(profit=41.5, feasible=True)
    >>> record(accuracy={"full-mip": 0.81, "idsa-pip": 0.86})
    """
    entries = []
    for name, result in results.items():
        if hasattr(result, "items"):
            for key, value in result.items():
                entries.append({"name": name, "key": str(key), "value": _plain(name, value)})
        else:
            entries.append({"name": name, "value": _plain(name, result)})
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is not None:
        shell.display_pub.publish({"text/plain": ""}, metadata={"hscop": {"results": entries}})


def recorded(path: str | os.PathLike[str]) -> Results:
    """The results that the executed notebook at `path` has recorded, by name."""
    import nbformat

    return results_in(nbformat.read(path, as_version=4))


def results_in(notebook: Mapping[str, Any]) -> Results:
    """The results among the outputs of a notebook."""
    results: Results = {}
    for cell in notebook["cells"]:
        for output in filter(_is_record, cell.get("outputs", [])):
            for entry in output["metadata"]["hscop"]["results"]:
                name, value = entry["name"], entry["value"]
                if "key" in entry:
                    earlier = results.get(name)
                    value = {**(earlier if isinstance(earlier, dict) else {}), entry["key"]: value}
                results[name] = value
    return results


def drop_records(notebook: Mapping[str, Any]) -> None:
    """Remove the outputs that `record` made, which a page would show as empty boxes."""
    for cell in notebook["cells"]:
        if "outputs" in cell:
            cell["outputs"] = [output for output in cell["outputs"] if not _is_record(output)]


def _is_record(output: Mapping[str, Any]) -> bool:
    """Whether `record` made this output of a cell."""
    return "results" in output.get("metadata", {}).get("hscop", {})


def _plain(name: str, value: object) -> Value:
    """The value as JSON can hold it. A number that is missing or infinite becomes None."""
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else None
    if "pandas" in sys.modules and value is sys.modules["pandas"].NA:
        return None
    raise TypeError(
        f"record takes a number, text, or a dict of them, but {name} holds a {type(value).__name__}"
    )
