"""A small MTConnect agent on loopback, with a buffer that can run over."""

import threading
import time
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

_STREAMS = """<?xml version="1.0"?>
<MTConnectStreams xmlns="urn:mtconnect.org:MTConnectStreams:2.7">
<Header instanceId="{}" nextSequence="{}"/><Streams>{}</Streams></MTConnectStreams>"""
_OUT_OF_RANGE = """<MTConnectError><Errors>
<Error errorCode="OUT_OF_RANGE">'from' is out of range</Error></Errors></MTConnectError>"""


class Agent(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.lock = threading.RLock()
        self.observations, self.first, self.instance, self.body = [], 1, 1, None

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()

    def observe(self, element, name, text="", device="Mill", code=""):
        group = "Condition" if element in ("Normal", "Warning", "Fault") else "Events"
        time.sleep(0.002)  # What has one timestamp changes together.
        with self.lock:
            xml = (
                f'<DeviceStream name="{device}"><ComponentStream><{group}><{element} name="{name}" '
                f'dataItemId="{device}_{name}" nativeCode="{code}" '
                f'sequence="{len(self.observations) + 1}" '
                f'timestamp="{datetime.now(UTC).isoformat()}">{text}</{element}>'
                f"</{group}></ComponentStream></DeviceStream>"
            )
            self.observations.append(((device, name), xml))

    def answer(self, path):
        url = urlsplit(path)
        if url.path == "/current":
            listed = list(dict(self.observations).values())
        elif url.path != "/sample":
            return 404, "Not found"
        elif self.first <= (start := int(parse_qs(url.query)["from"][0])):
            listed = [xml for _, xml in self.observations[start - 1 :]]
        else:
            return 400, _OUT_OF_RANGE
        # Agents group by component, so the document's order is not that of the sequence.
        streams = "".join(reversed(listed))
        return 200, self.body or _STREAMS.format(self.instance, len(self.observations) + 1, streams)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        with self.server.lock:
            status, text = self.server.answer(self.path)
        self.send_response(status)
        self.send_header("Content-Length", str(len(text.encode())))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *arguments):
        pass
