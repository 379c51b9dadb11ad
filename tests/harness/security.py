"""Certificates, users and listeners of a secured test cluster."""

import ssl
from pathlib import Path

import trustme
from cryptography.hazmat.primitives.serialization import (
    BestAvailableEncryption,
    Encoding,
    NoEncryption,
    PrivateFormat,
    load_pem_private_key,
)

from tests.harness.ports import free_port

# Each listener's name and protocol. MTLS is SSL that demands a client certificate.
LISTENERS = {"TLS": "SSL", "MTLS": "SSL", "SASL": "SASL_PLAINTEXT", "SASLTLS": "SASL_SSL"}
SCRAM = ("SCRAM-SHA-256", "SCRAM-SHA-512")
# `admin` may do anything. The others may do nothing until an ACL allows it.
PASSWORDS = {
    user: f"{user}-s3cret-9f2c" for user in ("admin", "worker", "producer", "bidder", "reader", "nobody")
}


class Security:
    """Pass one to a single-broker `KafkaCluster`. Its plain listener stays open, with every permission."""

    def __init__(self, directory: Path) -> None:
        self._ports = {name: free_port() for name in LISTENERS}
        self.ca_file = directory / "ca.pem"
        self.cert_file = directory / "client.pem"
        self.key_file = directory / "client.key"
        self._keystore = directory / "broker.pem"

        authority = trustme.CA()
        authority.cert_pem.write_to_path(self.ca_file)
        client = authority.issue_cert("admin.example.org", common_name="admin")
        client.cert_chain_pems[0].write_to_path(self.cert_file)
        client.private_key_pem.write_to_path(self.key_file)
        broker = authority.issue_cert("127.0.0.1")
        self._keystore.write_bytes(pkcs8(broker.private_key_pem.bytes()) + broker.cert_chain_pems[0].bytes())

    def address(self, listener: str) -> str:
        return f"127.0.0.1:{self._ports[listener]}"

    def server_context(self) -> ssl.SSLContext:
        """For another server on loopback, with the broker's certificate."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self._keystore)
        return context

    def format_arguments(self) -> list[str]:
        return [
            f"--add-scram={mechanism}=[name={user},password={password}]"
            for mechanism in SCRAM
            for user, password in PASSWORDS.items()
        ]

    def settings(self) -> dict[str, str]:
        module = "org.apache.kafka.common.security"
        users = " ".join(f'user_{user}="{password}"' for user, password in PASSWORDS.items())
        settings = {
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS;User:admin",
            "ssl.principal.mapping.rules": "RULE:^.*CN=([a-z]+).*$/$1/,DEFAULT",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": str(self._keystore),
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": str(self.ca_file),
            "listener.name.mtls.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": ",".join(("PLAIN", "OAUTHBEARER", *SCRAM)),
        }
        for listener in ("sasl", "sasltls"):
            prefix = f"listener.name.{listener}"
            settings[f"{prefix}.plain.sasl.jaas.config"] = (
                f"{module}.plain.PlainLoginModule required {users};"
            )
            settings[f"{prefix}.oauthbearer.sasl.jaas.config"] = (
                f'{module}.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="admin";'
            )
            for mechanism in SCRAM:
                login = f"{module}.scram.ScramLoginModule required;"
                settings[f"{prefix}.{mechanism.lower()}.sasl.jaas.config"] = login
        return settings


def pkcs8(key: bytes, password: str | None = None) -> bytes:
    """The same key in the one PEM form that Kafka reads, encrypted if there is a password."""
    encryption = BestAvailableEncryption(password.encode()) if password else NoEncryption()
    return load_pem_private_key(key, None).private_bytes(Encoding.PEM, PrivateFormat.PKCS8, encryption)
