"""Users' text, made safe to show."""


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that a trade id cannot drive a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
