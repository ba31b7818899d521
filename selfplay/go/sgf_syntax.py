"""From the bytes of a file, in whatever encoding, to the nodes of its first game's main line."""

import codecs
import re
from contextlib import suppress

Node = dict[str, list[str]]

_MAX_PROPERTIES = 50_000
_START = re.compile(r"\(\s*+(?:;|(?=(?:GM|FF|CA|AP|SZ|EV|TE|DT|RD|PB|PW|KM|KO|SO)\s*+\[))")
_TOKEN = re.compile(r"\s*+(?:([();])|([A-Za-z]++)\s*+(?=\[))")
# A bare ] ends a value only where SGF goes on after it, since names such as "Ann [3d]" abound.
_GOES_ON = r"\s*+(?:[;)\[]|\(\s*+;|[A-Za-z]++\s*+\[|\Z)"
_VALUE = re.compile(rf"\s*+\[((?:[^\\\]]++|\\.|\](?!{_GOES_ON}))*+)\]", re.DOTALL)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# For each guess: the codec that tells a common character, and the codes of the common ones.
_GUESSES = {
    "cp949": ("euc_kr", b"\xb0\xa1", b"\xc8\xfe"),
    "gb18030": ("gb2312", b"\xa1\xa1", b"\xd7\xf9"),
    "cp932": ("shift_jis", b"\x81\x40", b"\x98\x72"),
    "cp950": ("big5", b"\xa1\x40", b"\xc6\x7e"),
    "euc_jp": ("euc_jp", b"\xa1\xa1", b"\xcf\xd3"),
}
_SUPERSETS = {
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "shift_jis": "cp932",
    "euc_kr": "cp949",
    "big5": "cp950",
}


def main_line(text: str) -> list[Node]:
    """Always takes the first variation, so the line ends at the first closing bracket."""
    if not (start := _START.search(text)):
        raise ValueError("it is not an SGF game record")
    nodes: list[Node] = [{}]
    at = start.end()
    for _ in range(_MAX_PROPERTIES):
        if not (token := _TOKEN.match(text, at)):
            raise ValueError(f"it is cut short or damaged at line {text.count(chr(10), 0, at) + 1}")
        at = token.end()
        if token[1] == ")":
            return nodes
        if token[1] == ";":
            nodes.append({})
        elif token[2]:
            name = re.sub("[a-z]", "", token[2]) or token[2].upper()  # FF[3] wrote GaMe for GM
            values = nodes[-1].setdefault(name, [])
            while len(values) < _MAX_PROPERTIES and (value := _VALUE.match(text, at)):
                values.append(re.sub(r"\\(?:\r\n?|\n|(.))", r"\1", value[1]))
                at = value.end()
            if not values:
                raise ValueError(f"it is cut short inside the property {name[:20]}")
    raise ValueError(f"its main line has more than {_MAX_PROPERTIES:,} properties")


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the encoding's name if it had to be guessed.

    Decoding comes before parsing, as the second byte of a character may look like \\ or ].
    """
    if encoding := encoding or _unicode_encoding(data):
        try:
            return data.decode(encoding, "replace"), None
        except LookupError:
            raise ValueError(f"there is no encoding named {encoding}") from None
    declared, readings = _declared_encoding(data), []
    for name in filter(None, dict.fromkeys([declared, *_GUESSES, "cp1252", "utf-8"])):
        with suppress(ValueError, LookupError):
            text = data.decode(name, "replace" if name in ("cp1252", "utf-8") else "strict")
            properties = sum(map(len, main_line(text)))  # a wrong guess swallows some
            trusted = name == declared and "\ufffd" not in text
            readings.append(((properties, trusted, _plausibility(text, name)), text, name))
    if not readings:
        return data.decode("latin-1"), None  # the parser will say what is wrong
    _, text, name = max(readings, key=lambda reading: reading[0])
    return text, None if name == declared else name


def _unicode_encoding(data: bytes) -> str | None:
    """A file that an editor has saved again keeps its old CA, so the bytes outrank it."""
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    for name in ("utf-16-le", "utf-16-be"):
        if data[:2000].count(0) > len(data[:2000]) / 4 and data[name == "utf-16-le"] == 0:
            return name
    with suppress(UnicodeDecodeError):
        data.decode("utf-8")
        return "utf-8"
    return None


def _declared_encoding(data: bytes) -> str | None:
    with suppress(LookupError):
        if match := re.search(rb"CA\s*+\[\s*+([\w-]{1,20})\s*+\]", data):
            name = codecs.lookup(match[1].decode()).name
            return _SUPERSETS.get(name, name)
    return None


def _plausibility(text: str, encoding: str) -> float:
    """The share of characters beyond ASCII that are usual in this encoding."""
    runs = re.findall(r"[^\x00-\x7f]+", text[:100_000])
    characters = "".join(runs)
    if encoding in _GUESSES:
        codec, first, last = _GUESSES[encoding]
        codes = (character.encode(codec, "ignore") for character in characters)
        usual = sum(len(code) == 2 and first <= code <= last for code in codes)
    elif encoding == "utf-8":
        usual = len(characters) - characters.count("\ufffd")
    else:  # European letters stand alone among ASCII ones
        usual = sum(len(run) == 1 and run.isalpha() for run in runs)
    return usual / max(1, len(characters))
