"""Keeping a user's text inert wherever we show it."""


def printable(text: object) -> str:
    """Return text with its control characters spelt out, so that a terminal only shows them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def plot_label(text: object) -> str:
    """Return text that Matplotlib will not read as mathematics."""
    return printable(text).replace("$", r"\$")


def explained(error: BaseException) -> str:
    """Return an error's message, or what it means if it has none."""
    if isinstance(error, MemoryError):
        return str(error) or "out of memory; lower the level, or use fewer workers"
    return str(error) or type(error).__name__
