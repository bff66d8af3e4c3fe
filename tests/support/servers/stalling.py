"""Servers on loopback that misbehave: one that freezes or drips, and an SMTP relay whose answers a test chooses."""

import threading
from contextlib import suppress
from email import message_from_bytes, policy
from socketserver import StreamRequestHandler, ThreadingTCPServer

from bssplatform.embedded.processes import LOOPBACK

FREEZE = "freeze"
DRIP = "drip"


class _Server:
    def __init__(self):
        self.stopped = threading.Event()
        serve = self.serve

        class Handler(StreamRequestHandler):
            def handle(self):
                with suppress(OSError):
                    serve(self.rfile, self.wfile)

        self._server = ThreadingTCPServer((LOOPBACK, 0), Handler)
        self._server.daemon_threads = True
        self.port = self._server.server_address[1]

    def stall(self, how, writer):
        """Sends nothing, or a line that never ends. It gives up after a while, so that a test fails and not hangs."""
        for _ in range(400):
            if self.stopped.wait(0.05):
                return
            if how == DRIP:
                writer.write(b"2")

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.stopped.set()
        self._server.shutdown()
        self._server.server_close()


class StallingHttpServer(_Server):
    """Gives the whole `replies` in turn on a connection that it keeps alive. Then it sends `start`, and stalls."""

    def __init__(self, how, start=b"HTTP/1.1 200 OK\r\nX-Slow: ", replies=()):
        super().__init__()
        self.how, self.start, self.replies = how, start, list(replies)
        self.url = f"http://{LOOPBACK}:{self.port}"
        self.requests = 0

    def serve(self, reader, writer):
        while line := reader.readline():
            if line == b"\r\n":
                self.requests += 1
                if not self.replies:
                    writer.write(self.start if self.how == DRIP else b"")
                    self.stall(self.how, writer)
                    return
                writer.write(self.replies.pop(0))


class Relay(_Server):
    """`answer(stage, argument)` returns None to agree, FREEZE, DRIP, or a reply. One that ends in "!" then hangs up.

    The stages are CONNECT, the commands, and END for the end of a mail's content.
    """

    def __init__(self):
        super().__init__()
        self.answer = lambda stage, argument: None
        self.subjects = []

    def serve(self, reader, writer):
        def agrees(stage, argument, usual, on_agreeing=lambda: None):
            reply = self.answer(stage, argument)
            if reply in (FREEZE, DRIP):
                self.stall(reply, writer)
                raise OSError
            if reply is None:
                on_agreeing()
            if reply != "!":
                writer.write(f"{(reply or usual).removesuffix('!')}\r\n".encode())
            if reply and reply.endswith("!"):
                raise OSError
            return reply is None

        agrees("CONNECT", "", "220 relay")
        while line := reader.readline().decode():
            command = line[:4].upper()
            usual = {"DATA": "354 Go on", "QUIT": "221 Bye"}.get(command, "250 OK")
            if agrees(command, line[4:].strip(), usual) and command == "DATA":
                lines = []
                while (content := reader.readline()) not in (b".\r\n", b""):
                    lines.append(content)
                subject = str(message_from_bytes(b"".join(lines), policy=policy.default)["Subject"])
                agrees("END", subject, "250 Taken", lambda subject=subject: self.subjects.append(subject))
