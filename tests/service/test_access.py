import pytest
from starlette.requests import Request

from polystart.service.access import came_over_tls


@pytest.mark.parametrize(
    ("header", "secure"),
    [
        ((b"x-forwarded-proto", b"https, http"), True),
        ((b"forwarded", b'for=a;proto="https"'), True),
        ((b"x-forwarded-proto", b"http"), False),
    ],
)
def test_a_proxy_tells_of_tls(header, secure):
    request = Request({"type": "http", "scheme": "http", "path": "/", "headers": [header]})
    assert came_over_tls(request) is secure
