"""Checks a connection's OAuth settings, and makes the source of tokens that they describe."""

import re
import ssl
from pathlib import Path
from urllib.parse import urlsplit

from stream_matcher.kafka.connection import Connection, is_loopback
from stream_matcher.kafka.oauth import ClientCredentials, TokenError, TokenFile, TokenSource

_EXTENSION = re.compile(r"(?!auth=)[A-Za-z]+=[!-~]+")


def token_source(connection: Connection) -> TokenSource:
    """Raises `ValueError`, which repeats no secret."""
    url, client_id = connection.oauth_token_url, connection.oauth_client_id
    # A secret that was read from a file often ends in a line break.
    secret = (connection.oauth_client_secret or "").strip()
    extensions = _read_extensions(connection.oauth_extensions or "")
    if connection.oauth_token_file:
        if url or client_id or secret or connection.oauth_scope:
            raise ValueError("give either an OAuth token file or a token URL with its client, not both")
        file = TokenFile(Path(connection.oauth_token_file), extensions)
        try:
            file.current()
        except TokenError as error:
            raise ValueError(error.line) from None
        return file
    if not (url and client_id and secret):
        raise ValueError("OAUTHBEARER needs a token URL, a client id and a client secret, or a token file")
    on_loopback = is_loopback(_host(url))
    if urlsplit(url).scheme == "http" and connection.uses_tls and not on_loopback:
        raise ValueError("the OAuth token URL must be https, or the secret would travel in the clear")
    tls = ssl.create_default_context()
    if connection.ssl_ca_file:
        tls.load_verify_locations(connection.ssl_ca_file)
    scope = connection.oauth_scope
    return ClientCredentials(url, client_id, secret, scope, extensions, tls=tls, direct=on_loopback)


def _host(url: str) -> str:
    try:
        parts = urlsplit(url)
        if (
            parts.scheme in ("http", "https")
            and parts.hostname
            and parts.hostname.encode("idna")
            and parts.port != 0
            and "@" not in parts.netloc
            and re.fullmatch(r"[!-~]+", url)
        ):
            return parts.hostname
    except ValueError:
        pass
    raise ValueError("the OAuth token URL must read https://HOST/PATH, with no login in it")


def _read_extensions(text: str) -> dict[str, str]:
    pairs = [pair.strip() for pair in text.split(",") if pair.strip()]
    if not all(map(_EXTENSION.fullmatch, pairs)):
        raise ValueError("OAuth extensions are NAME=VALUE with commas between, and a name is letters only")
    return dict(pair.split("=", 1) for pair in pairs)
