"""DetectPiiEntities as AWS documents it, on a loopback port. moto gives the same three entities for any text."""

import json
import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

ENTITIES = [
    ("NAME", 0.99, r"Ada\s+Lovegrove|𠮷田 Haruki|Zoë"),
    ("NAME", 0.3, r"\bMay\b"),
    ("ADDRESS", 0.9, r"12 Elm Street|Lovegrove Lane"),
    ("RETINA_SCAN", 0.8, r"eye-\d+"),
]


def error(status, code):
    """Its message quotes the text, which AWS does not promise never to do."""
    return lambda text: (status, {"__type": code, "Message": f"cannot process {text}"})


def found_in(text):
    """Offsets count code points, and the end is exclusive."""
    entities = [
        {"Type": kind, "Score": score, "BeginOffset": match.start(), "EndOffset": match.end()}
        for kind, score, pattern in ENTITIES
        for match in re.finditer(pattern, text)
    ]
    return 200, {"Entities": entities}


class Endpoint(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.reset()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def reset(self):
        self.calls, self.times, self.reply = [], [], found_in

    @property
    def texts(self):
        """Each as often as it came."""
        return sorted(text for call in self.calls for text in call["Text"].split("\n\n"))

    def answer(self, target, call):
        self.calls.append(call)
        self.times.append(time.monotonic())
        text = call["Text"]
        if target != "Comprehend_20171127.DetectPiiEntities" or not text:
            return error(400, "InvalidRequestException")(text)
        if call["LanguageCode"] not in ("en", "es"):
            return error(400, "UnsupportedLanguageException")(text)
        if len(text.encode()) > 100_000:
            return error(400, "TextSizeLimitExceededException")(text)
        return self.reply(text)

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        call = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status, reply = self.server.answer(self.headers["X-Amz-Target"], call)
        body = reply if isinstance(reply, bytes) else json.dumps(reply).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/x-amz-json-1.1")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
