"""A server on loopback that takes a tenant's webhooks."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

from alarms.webhooks.endpoints import save_endpoint
from tenants.models import Tenant


class Receiver:
    def __init__(self, reseller):
        self.reseller = reseller
        self.received = []
        self.status = 200
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                receiver.received.append((self.rfile.read(int(self.headers["Content-Length"])), dict(self.headers)))
                self.send_response(receiver.status)
                self.send_header("Location", "/elsewhere")
                self.end_headers()

            def log_message(self, *_):
                pass

        self.server = HTTPServer(("127.0.0.1", 0), Handler)

    def register(self, *events):
        """Returns the signing secret."""
        Tenant.objects.filter(pk=self.reseller.tenant.pk).update(webhook_networks=["127.0.0.1/32"])
        url = f"http://127.0.0.1:{self.server.server_port}/hook"
        return save_endpoint(actor=self.reseller.actor, endpoint=None, name="受信", url=url, events=events)

    def __enter__(self):
        threading.Thread(target=self.server.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.server.shutdown()
        self.server.server_close()
