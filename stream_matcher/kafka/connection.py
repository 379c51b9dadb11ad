"""Where Kafka is and how to log in to it."""

from __future__ import annotations

import logging
import re
import ssl
from dataclasses import dataclass, field, fields
from functools import cached_property
from ipaddress import ip_address
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stream_matcher.kafka.oauth import TokenSource

SECURITY_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
SASL_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER")
DEFAULT_PORT = 9092

_HOST = r"[\w-]{1,63}(?:\.[\w-]{1,63})*\.?"
_ADDRESS = re.compile(rf"(?:(?P<host>{_HOST})|\[(?P<ipv6>[0-9A-Fa-f:.]+)\])(?::(?P<port>[0-9]{{1,5}}))?")


@dataclass(frozen=True)
class Connection:
    """The settings that every Kafka client of a command shares. Settings that conflict raise `ValueError`.

    `broker` is `host:port`, or several with commas between. Left out, `security_protocol` follows from the
    other settings; credentials then always travel over TLS.

    >>> Connection("kafka-1:9093", sasl_username="seller", sasl_password="secret").protocol
    'SASL_SSL'
    """

    broker: str = f"localhost:{DEFAULT_PORT}"
    security_protocol: str | None = None
    ssl_ca_file: str | Path | None = None
    ssl_cert_file: str | Path | None = None
    ssl_key_file: str | Path | None = None
    ssl_key_password: str | None = field(default=None, repr=False)
    sasl_mechanism: str | None = None
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)
    oauth_token_url: str | None = None
    oauth_client_id: str | None = None
    oauth_client_secret: str | None = field(default=None, repr=False)
    oauth_scope: str | None = None
    oauth_token_file: str | Path | None = None
    oauth_extensions: str | None = None

    def __post_init__(self) -> None:
        if not self.addresses:
            raise ValueError("the broker address is empty: give host:port")
        if self.protocol not in SECURITY_PROTOCOLS:
            raise ValueError(f"the security protocol must be one of {', '.join(SECURITY_PROTOCOLS)}")
        self._check_sasl()
        self._check_tls()

    @property
    def addresses(self) -> list[tuple[str, int]]:
        """The host and port of each broker."""
        return [_parse_address(address.strip()) for address in self.broker.split(",") if address.strip()]

    @property
    def protocol(self) -> str:
        """The security protocol in force."""
        if self.security_protocol:
            return self.security_protocol.upper()
        if self._has_sasl_settings:
            return "SASL_SSL"
        return "SSL" if self._has_tls_settings else "PLAINTEXT"

    @property
    def mechanism(self) -> str:
        return (self.sasl_mechanism or ("OAUTHBEARER" if self._has_oauth_settings else "PLAIN")).upper()

    @property
    def uses_tls(self) -> bool:
        return self.protocol.endswith("SSL")

    @property
    def uses_sasl(self) -> bool:
        return self.protocol.startswith("SASL")

    def client_options(self) -> dict[str, Any]:
        """Keyword arguments for aiokafka's producer, consumer and admin client."""
        # Imported here so that the commands which need no broker start without aiokafka.
        from stream_matcher.kafka.internals import watch_connections

        watch_connections()
        servers = [f"[{host}]:{port}" if ":" in host else f"{host}:{port}" for host, port in self.addresses]
        options: dict[str, Any] = {"bootstrap_servers": servers, "security_protocol": self.protocol}
        if self.uses_tls:
            options["ssl_context"] = self._ssl_context
        if self.uses_sasl:
            logging.getLogger("aiokafka.conn").addFilter(_holds_no_credentials)
            options["sasl_mechanism"] = self.mechanism
            options["sasl_plain_username"] = self.sasl_username
            options["sasl_plain_password"] = self.sasl_password
            options["sasl_oauth_token_provider"] = self._tokens
        return options

    @property
    def _has_sasl_settings(self) -> bool:
        return bool(
            self.sasl_mechanism or self.sasl_username or self.sasl_password or self._has_oauth_settings
        )

    @property
    def _has_oauth_settings(self) -> bool:
        return any(getattr(self, each.name) for each in fields(self) if each.name.startswith("oauth_"))

    @property
    def _has_tls_settings(self) -> bool:
        return bool(self.ssl_ca_file or self.ssl_cert_file or self.ssl_key_file or self.ssl_key_password)

    def _check_sasl(self) -> None:
        if self._has_sasl_settings and not self.uses_sasl:
            raise ValueError(
                f"SASL settings need the protocol SASL_SSL or SASL_PLAINTEXT, not {self.protocol}"
            )
        if self.mechanism not in SASL_MECHANISMS:
            raise ValueError(f"the SASL mechanism must be one of {', '.join(SASL_MECHANISMS)}")
        if self.mechanism == "OAUTHBEARER":
            if self.sasl_username or self.sasl_password:
                raise ValueError("OAUTHBEARER takes no SASL username or password, but a client id and secret")
        elif self._has_oauth_settings:
            raise ValueError(f"OAuth settings need the SASL mechanism OAUTHBEARER, not {self.mechanism}")
        elif self.uses_sasl and not (self.sasl_username and self.sasl_password):
            raise ValueError("SASL needs both a username and a password")

    def _check_tls(self) -> None:
        if self._has_tls_settings and not self.uses_tls:
            raise ValueError(f"TLS settings need the protocol SSL or SASL_SSL, not {self.protocol}")
        if (self.ssl_key_file or self.ssl_key_password) and not self.ssl_cert_file:
            raise ValueError("a client key needs its certificate file too")
        # Loading the files now reports a bad one at once, not as a broker that cannot be reached.
        self.client_options()

    @cached_property
    def _tokens(self) -> TokenSource | None:
        from stream_matcher.kafka.oauth_settings import token_source

        return token_source(self) if self.mechanism == "OAUTHBEARER" else None

    @cached_property
    def _ssl_context(self) -> ssl.SSLContext:
        for path in (self.ssl_ca_file, self.ssl_cert_file, self.ssl_key_file):
            try:
                if path:
                    Path(path).open("rb").close()
            except OSError as error:
                raise ValueError(f"cannot read {path}: {error.strerror}") from None
        try:
            context = ssl.create_default_context(cafile=self.ssl_ca_file or None)
        except ssl.SSLError:
            raise ValueError(f"the CA file {self.ssl_ca_file} holds no PEM certificate") from None
        if self.ssl_cert_file:
            try:
                # With no password at all, OpenSSL would stop to ask for one on the terminal.
                password = self.ssl_key_password or ""
                context.load_cert_chain(self.ssl_cert_file, self.ssl_key_file or None, password)
            except ssl.SSLError:
                raise ValueError(
                    f"cannot load the client certificate {self.ssl_cert_file} with the key in "
                    f"{self.ssl_key_file or 'the same file'}: both must be PEM and belong together, "
                    "and an encrypted key needs its password"
                ) from None
        return context


def is_loopback(host: str) -> bool:
    """By its spelling alone: what another name resolves to can change.

    >>> [is_loopback(host) for host in ("localhost", "::1", "0.0.0.0", "127.0.0.1.example.com")]
    [True, True, False, False]
    """
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower().removesuffix(".") == "localhost"


def _parse_address(address: str) -> tuple[str, int]:
    if "@" in address:
        # The address is not repeated: it may hold a password.
        raise ValueError("a broker address is host:port; give the username and password as SASL settings")
    parts = _ADDRESS.fullmatch(address.removeprefix("kafka://"))
    if not parts or not 0 < int(parts["port"] or DEFAULT_PORT) < 2**16:
        raise ValueError(f"{address!r} is not a broker address: give host:port, with commas between several")
    return parts["host"] or parts["ipv6"], int(parts["port"] or DEFAULT_PORT)


def _holds_no_credentials(record: logging.LogRecord) -> bool:
    """At debug level aiokafka logs whole requests, the one that carries the password included."""
    arguments = record.args if isinstance(record.args, tuple) else ()
    return not any(type(argument).__name__.startswith("SaslAuthenticate") for argument in arguments)
