"""localstripe on loopback, behind a fake of ours for what it lacks.

That is idempotency keys, listing a customer's charges, hosted Checkout, confirming a SetupIntent at once, the limit on
refunds, errors about unknown customers, and faults.
"""

import asyncio
import hashlib
import hmac
import json
import math
import threading
import time
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import requests
from aiohttp import web
from localstripe import resources, server

from bssplatform.embedded.processes import LOOPBACK, free_port

GOOD = "4242424242424242"
FAILING = "4000000000000341"
KEY = "sk_test_local"
LIVE_KEY = "sk_live_local"
WEBHOOK_SECRET = "whsec_local"
NO_SUCH_CUSTOMER = 400, {"error": {"type": "invalid_request_error", "code": "resource_missing", "param": "customer"}}
NOT_ACTIVATED = {"type": "invalid_request_error", "message": "Your account cannot currently make live charges."}
# Stripe replays these under the same idempotency key.
STORED_FAULTS = {"not activated": (400, {"error": NOT_ACTIVATED}), "breaks": (500, {"error": {"type": "api_error"}})}
PASSING_FAULTS = {"bad key": (401, {"error": {}}), "busy": (429, {"error": {}})}


def signed(kind, subject, secret=WEBHOOK_SECRET, age=0, **fields):
    """An event, as arguments for the test client's `post`."""
    body = json.dumps({"id": "evt_1", "object": "event", "type": kind, "data": {"object": subject}} | fields)
    now = int(time.time()) - age
    signature = hmac.new(secret.encode(), f"{now}.{body}".encode(), hashlib.sha256).hexdigest()
    return {
        "data": body,
        "content_type": "application/json",
        "headers": {"Stripe-Signature": f"t={now},v1={signature}"},
    }


@cache
def _localstripe_port():
    """Starts localstripe, which can run only once in a process."""
    resources.store.dump_to_disk = lambda: None
    port = free_port()
    loop = asyncio.new_event_loop()
    runner = web.AppRunner(server.app)
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.TCPSite(runner, LOOPBACK, port).start())
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return port


class StripeServer:
    def __init__(self):
        self._behind = _localstripe_port()
        self._front = ThreadingHTTPServer((LOOPBACK, 0), type("Handler", (_Handler,), {"stripe": self}))
        threading.Thread(target=self._front.serve_forever, daemon=True).start()
        self.url = f"http://{LOOPBACK}:{self._front.server_port}"
        self.reset()

    def reset(self):
        resources.store.clear()
        self.faults, self.log, self.replies, self.sessions, self.cancelled_cards = [], [], {}, {}, set()
        self.cards_needing_authentication = set()

    def switch_account(self):
        """Forgets every object, as another account would. Returns a function that switches back."""
        objects = dict(resources.store)
        resources.store.clear()
        return lambda: resources.store.update(objects)

    def stop(self):
        self._front.shutdown()

    def call(self, method, path, values=()):
        with requests.Session() as session:
            session.trust_env = False
            given = {"data" if method == "POST" else "params": dict(values)}
            reply = session.request(method, f"http://{LOOPBACK}:{self._behind}{path}", auth=(KEY, ""), **given)
        return reply.status_code, reply.json()

    def listed(self, kind):
        return self.call("GET", f"/v1/{kind}", {"limit": 100})[1]["data"]

    def charged(self):
        return [charge["amount"] for charge in self.listed("charges") if charge["status"] == "succeeded"]

    def saved_card(self, number, year=2030, customer=None):
        """The customer's ID and the card's."""
        customer = customer or self.call("POST", "/v1/customers")[1]["id"]
        card = {"card[number]": number, "card[exp_month]": 1, "card[exp_year]": year, "card[cvc]": "123"}
        method = self.call("POST", "/v1/payment_methods", {"type": "card", **card})[1]["id"]
        self.call("POST", f"/v1/payment_methods/{method}/attach", {"customer": customer})
        return customer, method

    def fill_in(self, page_url, number, year=2030):
        """What the customer does on the hosted page. Returns the session."""
        session = self.sessions[page_url.rsplit("/", 1)[1]]
        _, method = self.saved_card(number, year, session["customer"])
        session |= {"status": "complete", "setup_intent": self._set_up(session["customer"], method)[1]["id"]}
        return session

    def _set_up(self, customer, method):
        if method in self.cancelled_cards:
            return 402, {"error": {"type": "card_error", "code": "card_declined"}}
        if method in self.cards_needing_authentication:
            return 200, {"id": "seti_1", "object": "setup_intent", "status": "requires_action"}
        intent = self.call("POST", "/v1/setup_intents", {"customer": customer})[1]["id"]
        return self.call("POST", f"/v1/setup_intents/{intent}/confirm", {"payment_method": method})

    def _refundable(self, intent):
        status, charge = self.call("GET", f"/v1/payment_intents/{intent}")
        refunded = sum(each["amount"] for each in self.listed("refunds") if each["payment_intent"] == intent)
        return charge["amount"] - refunded if status == 200 else math.inf

    def answer(self, method, path, values):
        if "customer" in values and f"customer:{values['customer']}" not in resources.store:
            return NO_SUCH_CUSTOMER
        match method, path.split("/")[2:]:
            case "POST", ["checkout", "sessions"]:
                key = f"cs_{len(self.sessions)}"
                self.sessions[key] = values | {
                    "id": key,
                    "status": "open",
                    "created": len(self.sessions),
                    "url": f"{self.url}/pay/{key}",
                }
                return 200, self.sessions[key]
            case "GET", ["checkout", "sessions", key]:
                return (
                    (200, self.sessions[key])
                    if key in self.sessions
                    else (404, {"error": {"code": "resource_missing"}})
                )
            case "POST", ["setup_intents"]:
                return self._set_up(values["customer"], values["payment_method"])
            case "POST", ["refunds"] if int(values["amount"]) > self._refundable(values["payment_intent"]):
                return 400, {"error": {"type": "invalid_request_error", "param": "amount"}}
            case "GET", ["payment_intents"]:
                theirs = [each for each in self.listed("payment_intents") if each["customer"] == values["customer"]]
                return 200, {"object": "list", "data": theirs, "has_more": False, "url": path}
        return self.call(method, path, values)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        stripe = self.stripe
        values = dict(parse_qsl(url.query or self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()))
        asked = f"{self.command} {url.path.removeprefix('/v1/')}"
        stripe.log.append(asked)
        fault = stripe.faults.pop(0)[1] if stripe.faults and stripe.faults[0][0] == asked else ""
        if fault == "never arrives":
            return
        key = self.headers.get("Idempotency-Key")
        reply = PASSING_FAULTS.get(fault) or stripe.replies.get(key)
        status, body = reply or STORED_FAULTS.get(fault) or stripe.answer(self.command, url.path, values)
        if key and not reply:
            stripe.replies[key] = status, body
        if fault != "reply is lost":
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

    do_POST = do_GET

    def log_message(self, *_):
        pass
