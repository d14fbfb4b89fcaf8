"""Making a logger's text uniform: UTF-8 lines with `;` between all cells, and decimal points."""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from polrain.errors import PolrainError
from polrain.files import text

FEWEST_SEPARATORS = 439  # in a Thies matrix

_ENDS = bytes.maketrans(b"\r\x03", b"\n\n")
_CONTROLS = bytes(byte for byte in (*range(32), 127) if byte not in b"\t\n\r\x03")
_WRAPPERS = b"\"'[]{}"
_DECIMAL_COMMA = re.compile(rb"(?<![^;\t\n])( *[-+]?\d{1,6}),(\d+ *)(?![^;\t\n])")
_DECIMAL_POINT = re.compile(rb"(?<![^;\t,\n\"]) *[-+]?\d+\.\d+ *(?![^;\t,\n\"])")
_QUOTED_COMMA = re.compile(rb'"([-+]?\d+),(\d+)"')
_PACKED = re.compile(rb"(?<!\d)\d{3072}(?!\d)")
# A logger's stamp with only a blank or a comma between it and the telegram.
_GLUED = re.compile(
    rb"(\n[^;\n]{0,20}\d\d:\d\d:\d\d(?:\.\d+)?Z?)[ ,:]+(?=(?:TYP|b?\d+(?:\.\d+)?);)"
)


def text_blocks(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Blocks of whole lines, without control bytes."""
    rest, decoder = b"", None
    for index, block in enumerate(blocks):
        if index == 0 and (encoding := text.wide_encoding(block)):
            decoder = codecs.getincrementaldecoder(encoding)("replace")
        if decoder is not None:
            block = decoder.decode(block).encode()
        if bytes(8) in block:  # what a power cut leaves ends a line
            block = re.sub(rb"\0{8,}", b"\n", block)
        block = rest + block.translate(_ENDS, _CONTROLS)
        end = block.rfind(b"\n") + 1
        whole, rest = block[:end], block[end:]
        if len(rest) > text.LONGEST_LINE:
            raise PolrainError(
                f"a line is longer than the limit of {text.LONGEST_LINE:,} characters"
            )
        if whole:
            yield whole.removeprefix(codecs.BOM_UTF8)
    if rest.strip():
        yield rest.removeprefix(codecs.BOM_UTF8)


@dataclass(frozen=True)
class Dialect:
    """How one file spells its cells."""

    separator: bytes
    decimal_comma: bool = False
    only_decimal_commas: bool = False  # no comma separates cells
    quoted_commas: bool = False
    packed: bool = False
    padded: bool = False  # with a blank after each separator
    as_floats: bool = False  # counts written as 0.0
    glued: bool = False

    @classmethod
    def of(cls, line: bytes) -> "Dialect | None":
        """The dialect of a line that may hold a matrix."""
        marks = max((b";", b",", b"\t", b"|", b"/"), key=line.count)
        packed, tagged = _PACKED.search(line) is not None, b"<SPECTRUM>" in line.upper()
        if line.count(marks) < FEWEST_SEPARATORS and not (packed or tagged):
            if len(line.split()) <= FEWEST_SEPARATORS:
                return None
            marks = b" "
        bare = line.translate(None, _WRAPPERS)
        commas = _DECIMAL_COMMA.search(bare if marks != b" " else b";".join(bare.split()))
        found = cls(
            marks,
            decimal_comma=bool(commas),
            only_decimal_commas=bool(commas) and marks != b"," and not _DECIMAL_POINT.search(line),
            quoted_commas=_QUOTED_COMMA.search(line) is not None,
            packed=packed,
            padded=marks != b" " and line.count(marks + b" ") >= FEWEST_SEPARATORS,
            as_floats=any(bare.count(marks + zero + marks) > 100 for zero in (b"0.0", b"0,0"))
            and (marks != b"," or b".0,0.0," in bare),
        )
        glued = _GLUED.search(b"\n" + found.uniform(line)[:80]) is not None
        return replace(found, glued=glued)

    def uniform(self, block: bytes) -> bytes:
        if self.quoted_commas:
            block = _QUOTED_COMMA.sub(rb"\1.\2", block)
        comma = b";"
        if self.only_decimal_commas:
            comma = b"."
        elif self.decimal_comma:
            block = _DECIMAL_COMMA.sub(rb"\1.\2", block)
        table = bytes.maketrans(b",\t|" + self.separator, comma + b";;;")
        if self.separator == b" ":
            block = b"\n".join(b" ".join(line.split()) for line in block.split(b"\n"))
        block = block.translate(table, _WRAPPERS)
        if self.packed:
            block = _PACKED.sub(lambda match: b";".join(re.findall(b"...", match[0])), block)
        if self.padded:
            while b"; " in block:
                block = block.replace(b"; ", b";")
        if self.as_floats:
            block = (block + b"\n").replace(b".0;", b";").replace(b".0\n", b"\n")
        return _GLUED.sub(rb"\1;", b"\n" + block) if self.glued else block
