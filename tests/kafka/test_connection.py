import pytest

from stream_matcher.kafka.connection import Connection
from tests.harness.security import Security, pkcs8

LOGIN = {"sasl_username": "seller", "sasl_password": "hunter2"}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return Security(tmp_path_factory.mktemp("certificates"))


@pytest.mark.parametrize(
    ("broker", "servers"),
    [
        ("kafka", ["kafka:9092"]),
        ("a:1, b:2,", ["a:1", "b:2"]),
        ("[::1]:9093", ["[::1]:9093"]),
        ("kafka://broker_1.internal:29092", ["broker_1.internal:29092"]),
    ],
)
def test_addresses_are_read_as_people_write_them(broker, servers):
    assert Connection(broker).client_options()["bootstrap_servers"] == servers


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"broker": " "}, "address is empty"),
        ({"broker": "kafka:port"}, "not a broker address"),
        ({"broker": "kafka:65536"}, "not a broker address"),
        ({"broker": "kafka..internal:9092"}, "not a broker address"),
        ({"broker": "http://kafka:9092"}, "not a broker address"),
        ({"broker": "seller:hunter2@kafka:9092"}, "as SASL settings"),
        ({"security_protocol": "TLS"}, "must be one of"),
        ({"security_protocol": "SSL", **LOGIN}, "SASL settings need"),
        ({"security_protocol": "PLAINTEXT", "ssl_ca_file": "ca.pem"}, "TLS settings need"),
        ({"sasl_password": "hunter2"}, "both a username and a password"),
        ({"sasl_mechanism": "GSSAPI", **LOGIN}, "mechanism must be one of"),
        ({"ssl_key_file": "client.key"}, "needs its certificate"),
        ({"ssl_ca_file": "absent.pem"}, "cannot read absent.pem: No such file"),
        ({"ssl_ca_file": __file__}, "holds no PEM certificate"),
    ],
)
def test_bad_settings_are_refused_at_once_and_without_the_password(settings, message):
    with pytest.raises(ValueError, match=message) as refusal:
        Connection(**settings)
    assert "hunter2" not in str(refusal.value)


def test_credentials_travel_over_tls_unless_told_otherwise(files):
    assert Connection().protocol == "PLAINTEXT"
    assert Connection(ssl_ca_file=files.ca_file).protocol == "SSL"
    assert Connection(**LOGIN).protocol == "SASL_SSL"
    assert Connection(security_protocol="sasl_plaintext", **LOGIN).protocol == "SASL_PLAINTEXT"


def test_an_encrypted_key_loads_with_its_password_only_and_repr_shows_no_secret(files, tmp_path):
    key = tmp_path / "locked.key"
    key.write_bytes(pkcs8(files.key_file.read_bytes(), "open-sesame"))
    settings = {"ssl_cert_file": files.cert_file, "ssl_key_file": key, **LOGIN}

    shown = repr(Connection(ssl_key_password="open-sesame", **settings))

    assert "open-sesame" not in shown
    assert "hunter2" not in shown
    for password in (None, "wrong"):
        with pytest.raises(ValueError, match="needs its password"):
            Connection(ssl_key_password=password, **settings)
