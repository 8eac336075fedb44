import io
import sys

from polystart.cli.console import escape_unencodable_output


def test_a_narrow_encoding_gets_escapes(monkeypatch):
    output = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", output)
    escape_unencodable_output()
    output.write("\u03c4 \u00e9")
    assert output.buffer.getvalue() == b"\\u03c4 \xe9"
