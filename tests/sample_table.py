"""A small table in which the class depends on a number and on a category."""

import io

import openpyxl

HEADER = ["größe", "income", "colour", "kind"]
ROWS = [
    [size, 1000.25 + 150 * (i % 5), colour, "thé" if size < 0 else f"café {colour[0]}"]
    for i, (size, colour) in enumerate(
        (size, colour)
        for size in (-9.5, -8.25, -7.0, 6.5, 8.75, 9.0)
        for colour in ("rosé", "blue")
    )
]
LABELS = [row[-1] for row in ROWS]


def text(rows=(HEADER, *ROWS), separator=",", end="\n", cell=str):
    return "".join(separator.join(map(cell, row)) + end for row in rows)


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def write(folder, content, name="table.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
