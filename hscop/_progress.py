"""A progress line on standard error."""

from tqdm import tqdm

from hscop.methods.interface import Point


class ProgressBar(tqdm):
    def __init__(self, time_limit: float | None, sign: int) -> None:
        bar = "{percentage:3.0f}%|{bar}| " if time_limit else ""
        layout = "{desc:12}" + bar + "{elapsed}{postfix}"
        super().__init__(total=time_limit, bar_format=layout, miniters=0)
        self._sign = sign

    def show(self, best: Point) -> None:
        residual = f", residual {best.residual:.3g}" if best.residual else ""
        self.set_postfix_str(
            f"objective {self._sign * best.objective:.6g}{residual}", refresh=False
        )
        seconds = self.format_dict["elapsed"]
        self.update(min(seconds, self.total or seconds) - self.n)
