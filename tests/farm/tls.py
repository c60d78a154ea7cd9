"""TLS in front of a server on loopback, since the servers in the wheels are built without it."""

import select
import socket
import ssl
import subprocess
import threading
from contextlib import contextmanager, suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer

from tests.programs import program


def make_certificate(folder):
    """Self-signed for 127.0.0.1. The key lies beside it."""
    command = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=127.0.0.1 "
        "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out certificate.pem"
    )
    subprocess.run([program("openssl"), *command.split()], cwd=folder, check=True, capture_output=True)
    return folder / "certificate.pem"


@contextmanager
def tls_front(port, certificate, *, postgresql=False):
    """Yields a port that speaks nothing but TLS, and passes all on to `port`."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, certificate.with_name("key.pem"))

    class Relay(BaseRequestHandler):
        def handle(self):
            with suppress(OSError):
                if postgresql:  # Its client asks for TLS in clear, in eight bytes.
                    self.request.recv(8)
                    self.request.sendall(b"S")
                with (
                    context.wrap_socket(self.request, True) as near,
                    socket.create_connection(("127.0.0.1", port)) as far,
                ):
                    for end in (near, far):
                        end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    while True:
                        source = near if near.pending() else select.select([near, far], [], [])[0][0]
                        if not (data := source.recv(65536)):
                            return
                        (far if source is near else near).sendall(data)

    with ThreadingTCPServer(("127.0.0.1", 0), Relay) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
