"""As much of S3 as an export uses, in memory, on a loopback port that can be closed and opened."""

import contextlib
import hashlib
import re
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit
from xml.sax.saxutils import escape, unescape

NAME = "bucket"


class Bucket:
    def __init__(self, port: int) -> None:
        self.port = port
        self.url = f"http://127.0.0.1:{port}"
        self.objects: dict[str, bytes] = {}
        self.connections: set[socket.socket] = set()
        self.server: Server | None = None

    def come(self) -> None:
        self.server = Server(self)
        threading.Thread(target=self.server.serve_forever, args=[0.05], daemon=True).start()

    def go(self) -> None:
        """Refuses new connections, and breaks those that are open."""
        if self.server:
            self.server.shutdown()
            self.server.server_close()
            self.server = None
        for connection in list(self.connections):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def listing(self, prefix: str, delimiter: str) -> str:
        entries, directories = [], set()
        for key, data in sorted(self.objects.copy().items()):
            if not key.startswith(prefix):
                continue
            if delimiter and delimiter in (rest := key.removeprefix(prefix)):
                directories.add(prefix + rest.split(delimiter)[0] + delimiter)
                continue
            entries.append(
                f"<Contents><Key>{escape(key)}</Key><Size>{len(data)}</Size><ETag>{tag(data)}"
                "</ETag><LastModified>2026-01-01T00:00:00Z</LastModified></Contents>"
            )
        for directory in sorted(directories):
            entries.append(f"<CommonPrefixes><Prefix>{escape(directory)}</Prefix></CommonPrefixes>")
        whole = "<IsTruncated>false</IsTruncated>"
        return f"<ListBucketResult>{whole}{''.join(entries)}</ListBucketResult>"


def tag(data: bytes) -> str:
    return f'"{hashlib.md5(data).hexdigest()}"'


class Server(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, bucket: Bucket) -> None:
        super().__init__(("127.0.0.1", bucket.port), Handler)
        self.bucket = bucket


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Server

    def handle(self) -> None:
        self.server.bucket.connections.add(self.connection)
        with contextlib.suppress(OSError):
            super().handle()
        self.server.bucket.connections.discard(self.connection)

    def log_message(self, format: str, *arguments: object) -> None:
        pass

    def key(self) -> str:
        return unquote(urlsplit(self.path).path).removeprefix(f"/{NAME}").removeprefix("/")

    def body(self) -> bytes:
        length = int(self.headers["Content-Length"] or 0)
        if len(data := self.rfile.read(length)) < length:
            raise ConnectionError("the upload was cut short")
        return data

    def answer(self, status: int, body: bytes = b"", etag: str = "") -> None:
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("ETag", etag or tag(body))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def do_GET(self) -> None:
        bucket = self.server.bucket
        if not self.key():
            query = parse_qs(urlsplit(self.path).query)
            prefix, delimiter = (query.get(name, [""])[0] for name in ["prefix", "delimiter"])
            self.answer(200, bucket.listing(prefix, delimiter).encode())
        elif (data := bucket.objects.get(self.key())) is None:
            self.answer(404, b"<Error><Code>NoSuchKey</Code></Error>")
        else:
            self.answer(200, data)

    do_HEAD = do_GET

    def do_PUT(self) -> None:
        self.server.bucket.objects[self.key()] = data = self.body()
        self.answer(200, etag=tag(data))

    def do_DELETE(self) -> None:
        self.server.bucket.objects.pop(self.key(), None)
        self.answer(204)

    def do_POST(self) -> None:
        """Deletes several objects."""
        deleted = ""
        for key in re.findall("<Key>(.*?)</Key>", self.body().decode()):
            self.server.bucket.objects.pop(unescape(key), None)
            deleted += f"<Deleted><Key>{key}</Key></Deleted>"
        self.answer(200, f"<DeleteResult>{deleted}</DeleteResult>".encode())
