"""Other people's text, made safe to print."""


def printable(text: str) -> str:
    """Control characters become spaces, so that the text can't steer a terminal or forge a line."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
