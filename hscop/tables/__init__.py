"""Users' tables: reading files, encoding columns, writing predictions. Import from `hscop`."""
