"""The models that Section 6.2 compares with, and the one a practitioner would try first.

Only the five classifiers are public. The modules of this package are internal.
"""

from hscop_book.baselines.logistic import LogisticOffsets
from hscop_book.baselines.trees import BendersOCT, BinOCT, FlowOCT, TunedCART

__all__ = ["BendersOCT", "BinOCT", "FlowOCT", "LogisticOffsets", "TunedCART"]
