"""A feed on loopback."""

import threading
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@dataclass
class Answer:
    body: str = ""
    status: int = 200
    headers: dict = field(default_factory=dict)
    measured: bool = True


@contextmanager
def feed(answer):
    """`answer` gets each request. The server keeps them in `requests`, and has its `url`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            site.requests.append(self)
            given = answer(self)
            given = Answer(given) if isinstance(given, str) else given
            self.send_response(given.status)
            length = {"Content-Length": len(given.body.encode())} if given.measured else {}
            for name, value in (length | given.headers).items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(given.body.encode())

        do_POST = do_GET

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as site:
        site.requests, site.url = [], f"http://127.0.0.1:{site.server_port}"
        threading.Thread(target=site.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield site
        finally:
            site.shutdown()
