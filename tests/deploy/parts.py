"""What the deployment's tests share."""

import base64
import re
import urllib.error
import urllib.request

from tests.farm.services import eventually


def fetch(url, password=None, method="GET"):
    """The status and the text."""
    request = urllib.request.Request(url, method=method)
    if password is not None:
        request.add_header("Authorization", f"Basic {base64.b64encode(f'xvafarm:{password}'.encode()).decode()}")
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()


def logged(process, pattern):
    """Waits for a line of the log, and returns the match."""

    def look():
        ended = process.poll() is not None
        found = re.search(pattern, process.errors())
        assert found or not ended, process.errors()
        return found

    return eventually(look)


def flower_address(process):
    return logged(process, r"Flower is at (http://[\d.]+:\d+)[,\n]")[1]
