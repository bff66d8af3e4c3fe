"""A real SMTP server on loopback."""

from email import message_from_bytes, policy

from aiosmtpd.controller import Controller

from bssplatform.embedded.processes import LOOPBACK, free_port


class MailServer:
    def __init__(self):
        self.port = free_port()
        self.received = []
        self.refusals = {}
        self._controller = None

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refusals:
            return self.refusals[address]
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.received.append((envelope.rcpt_tos, message_from_bytes(envelope.content, policy=policy.default)))
        return "250 OK"

    def start(self):
        self._controller = Controller(self, hostname=LOOPBACK, port=self.port, server_hostname="localhost")
        self._controller.start()

    def stop(self):
        if self._controller:
            self._controller.stop()

    def subjects(self):
        return [str(message["Subject"]) for _, message in self.received]
