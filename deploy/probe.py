"""A container's health check: succeed if the URL answers 200. The image has no curl."""

import sys
from http.client import HTTPException
from urllib.request import ProxyHandler, build_opener

TIMEOUT_SECONDS = 4


def main(url: str) -> None:
    # Docker hands the host's proxy settings to containers, and a proxy cannot reach their loopback.
    direct = build_opener(ProxyHandler({}))
    try:
        direct.open(url, timeout=TIMEOUT_SECONDS).close()
    except (OSError, HTTPException) as error:
        sys.exit(f"{url}: {error}")


if __name__ == "__main__":
    main(sys.argv[1])
