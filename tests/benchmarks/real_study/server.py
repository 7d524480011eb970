"""A small web server with two kinds of request, each of which does real work of a random size."""

import hashlib
import random
import sys
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TEXT = " ".join(str(random.Random(n).randrange(10**6)) for n in range(400_000)).encode()


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        size = random.uniform(0.25, 1.75)
        if self.path == "/login":
            body = hashlib.pbkdf2_hmac("sha256", b"password", b"salt", round(40_000 * size))
        else:
            body = hashlib.sha256(zlib.compress(TEXT[: round(400_000 * size)])).digest()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    request_queue_size = 256

    def handle_error(self, request, address):
        if not isinstance(sys.exception(), ConnectionError):  # a user that is stopped hangs up
            super().handle_error(request, address)


if __name__ == "__main__":
    Server(("127.0.0.1", int(sys.argv[1])), Handler).serve_forever()
