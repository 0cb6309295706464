"""Users' text, kept as text."""


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that a name cannot steer the terminal."""
    return "".join(letter if letter.isprintable() or letter in "\n\t" else ascii(letter)[1:-1] for letter in text)


def spreadsheet_text(text: str) -> str:
    """`text` as a CSV cell that no spreadsheet takes for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def csv_cell(name: str) -> str:
    text = spreadsheet_text(name)
    # Some spreadsheets split at semicolons and tabs too, which would bare a formula inside a name.
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"\t\r\n') else text
