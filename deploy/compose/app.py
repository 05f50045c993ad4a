"""A sample backend. `/` works, `/crash` leaks a stack trace, and the rest is an HTML 404."""

import os
import traceback
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Handler(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        if self.path == "/":
            self.reply(200, "application/json", '{"hello": "world"}\n')
        elif self.path == "/crash":
            try:
                raise ConnectionError("cannot reach postgres://shop:hunter2@db/shop")
            except ConnectionError:
                self.reply(500, "text/html", f"<pre>{traceback.format_exc()}</pre>")
        else:
            self.send_error(404)

    def reply(self, status: int, content_type: str, text: str) -> None:
        body = text.encode()
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


ThreadingHTTPServer(("", int(os.environ.get("PORT", 3000))), Handler).serve_forever()
