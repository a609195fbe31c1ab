"""A chapter's results come back from its executed copy, and the reader sees nothing of them."""

import nbformat
import numpy as np
import pytest

from hscop_book import record, recorded

CHAPTER = """
import numpy as np, pandas as pd
from hscop_book import record
record(count=np.int64(3), share=np.float32(0.5), met=np.True_, status="first", gap=np.nan)
record(status="optimal", accuracy=pd.Series({"pip": 0.75, "auto": pd.NA}))
record(accuracy={"idsa": np.array(0.5)})
"""


def test_results_come_back_as_plain_data(write_notebook, kernel, tmp_path):
    path = write_notebook("a = 1", CHAPTER)
    notebook = nbformat.read(path, 4)
    outputs = kernel.run(notebook, tmp_path)[-1].outputs
    assert [output.data for output in outputs] == [{"text/plain": ""}] * 3
    nbformat.write(notebook, path)
    assert recorded(path) == {
        "count": 3,
        "share": 0.5,
        "met": True,
        "status": "optimal",
        "gap": None,
        "accuracy": {"pip": 0.75, "auto": None, "idsa": 0.5},
    }


@pytest.mark.parametrize("value", [[1, 2], np.ones(2), {"pip": {"train": 1}}])
def test_what_is_no_single_value_is_refused_by_name(value):
    with pytest.raises(TypeError, match="but weights holds a"):
        record(weights=value)
