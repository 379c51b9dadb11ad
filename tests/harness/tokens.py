"""An OAuth token server on loopback. Its tokens are unsigned JWTs, whose expiry Kafka does check."""

import base64
import json
import ssl
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote_plus

CLIENT_SECRET = "oauth s3cret:+/%"


def jwt(user: str, seconds: float) -> str:
    claims = {"sub": user, "exp": time.time() + seconds}
    parts = [base64.urlsafe_b64encode(json.dumps(part).encode()) for part in ({"alg": "none"}, claims)]
    return "".join(part.decode().rstrip("=") + "." for part in parts)


class TokenServer(ThreadingHTTPServer):
    """Grants any client id a token in that name, for `CLIENT_SECRET`."""

    def __init__(self, tls: ssl.SSLContext | None = None) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}/token"
        self.lifetime = 3600.0
        self.takes_basic_login = True
        self.reply: tuple[int, bytes] | None = None
        """In place of a grant."""
        self.granted: list[str] = []
        self.forms: list[dict[str, str]] = []
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def server_close(self) -> None:
        self.shutdown()
        super().server_close()

    def answer(self, form: dict[str, str], authorization: str) -> tuple[int, bytes]:
        self.forms.append(form)
        client, secret = form.get("client_id"), form.get("client_secret")
        if authorization and self.takes_basic_login:
            login = base64.b64decode(authorization.removeprefix("Basic ")).decode()
            client, secret = map(unquote_plus, login.split(":"))
        if self.reply:
            return self.reply
        if secret != CLIENT_SECRET or form["grant_type"] != "client_credentials":
            return 401, json.dumps({"error": "invalid_client", "error_description": f"not {secret}"}).encode()
        self.granted.append(token := jwt(client, self.lifetime))
        return 200, json.dumps({"access_token": token, "expires_in": self.lifetime}).encode()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        status, body = self.server.answer(form, self.headers.get("Authorization", ""))
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: object) -> None:
        pass
