"""Code that only the notebooks of earlier releases need. A reader can ignore this folder.

A module here is named after an old import path, with underscores for its dots, and answers for
that path: `studies_report_claims.py` is `hscop.studies.report.claims`. See `hscop._released`.
"""
