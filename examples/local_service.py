"""Audit an auction that runs behind HTTP. The script starts its own service on 127.0.0.1."""

import json
import threading
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np

import mab_mech_env as mme

service_rng = np.random.default_rng(0)


class Auction(BaseHTTPRequestHandler):
    """For each row of bids: the highest bid × a random boost wins, and pays its bid."""

    def do_POST(self):
        bids = np.array(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        scores = bids * service_rng.lognormal(0, 0.3, bids.shape)
        won = np.eye(bids.shape[1])[scores.argmax(axis=1)]
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps({"won": won.tolist(), "paid": (won * bids).tolist()}).encode())

    def log_message(self, *arguments):
        pass


server = ThreadingHTTPServer(("127.0.0.1", 0), Auction)
threading.Thread(target=server.serve_forever, daemon=True).start()


def remote_auction(bids, rng):
    """`rng` declares that it is random, although the service draws its own numbers."""
    connection = HTTPConnection("127.0.0.1", server.server_port, timeout=30)
    connection.request("POST", "/", json.dumps(bids.tolist()))
    answer = json.load(connection.getresponse())
    connection.close()
    return answer["won"], answer["paid"]


domain = mme.make_domain(remote_auction, values=[0.9, 0.5, 0.4], batched=True)
report = mme.audit(domain, max_episodes=400_000)
server.shutdown()
print(f"{report.verdict}: gain {report.gain:.3f} in [{report.gain_low:.3f}, {report.gain_high:.3f}]")
print(*report.notes)
