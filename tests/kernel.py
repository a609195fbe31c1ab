"""One kernel for many notebooks, since starting it and importing cost more than most cells."""

import os
from pathlib import Path

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager
from nbformat.v4 import output_from_msg

START = "import matplotlib_inline.backend_inline\n%matplotlib inline\nimport pandas"
# Forget the last notebook's names and settings. A plain %reset would also collect all garbage.
RESET = """\
def _reset(folder):
    import contextlib, os, warnings, matplotlib.pyplot, pandas
    shell = get_ipython()
    vars(shell).setdefault("undo", contextlib.ExitStack()).close()
    shell.undo.enter_context(warnings.catch_warnings())
    shell.undo.enter_context(matplotlib.rc_context())
    pandas.reset_option("^display")
    for name in shell.user_ns.keys() - vars(shell).setdefault("own", set(shell.user_ns)):
        del shell.user_ns[name]
    os.chdir(folder)
_reset({folder!r})
"""


class CellError(Exception):
    """A cell raised an error. The message holds its traceback."""


class Kernel:
    """Runs notebooks one after another, each as if it were the first."""

    def __init__(self):
        self.manager = KernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        self.manager.start_kernel(env=os.environ | {"MPLBACKEND": ""})
        self.client = self.manager.blocking_client()
        self.client.start_channels()
        self.client.wait_for_ready()
        self._outputs(START)

    def close(self):
        self.client.stop_channels()
        self.manager.shutdown_kernel(now=True)

    def cells(self, notebook, folder: Path):
        """Run the code cells in `folder`, and yield each with its outputs as soon as it has run."""
        self._outputs(RESET.format(folder=str(folder)))
        for cell in notebook.cells:
            if cell.cell_type == "code":
                cell.outputs = self._outputs(cell.source)
                yield cell

    def run(self, notebook, folder: Path):
        """Run a whole notebook, which gets its outputs. Returns its code cells."""
        return list(self.cells(notebook, folder))

    def _outputs(self, code):
        outputs = []

        def keep(message):
            if message["msg_type"] not in ("stream", "display_data", "execute_result", "error"):
                return
            output = output_from_msg(message)
            if outputs and "name" in output and outputs[-1].get("name") == output.name:
                outputs[-1].text += output.text  # where a stream is cut depends on the clock
            else:
                outputs.append(output)

        reply = self.client.execute_interactive(
            code, output_hook=keep, allow_stdin=False, stop_on_error=False
        )["content"]
        if reply["status"] != "ok":
            raise CellError(
                "\n".join([f"{reply['ename']}: {reply['evalue']}", *reply["traceback"]])
            )
        return outputs
