import pytest

from fogfleet.adapters.protocol.address import parse_address
from fogfleet.errors import InputError


@pytest.mark.parametrize(
    ("url", "servers"),
    [
        ("mqtt://localhost", [("localhost", 1883)]),
        ("mqtts://localhost/", [("localhost", 8883)]),
        ("mqtt://[::1]:11883", [("::1", 11883)]),
        ("kafka://localhost,127.0.0.1:19092", [("localhost", 9092), ("127.0.0.1", 19092)]),
    ],
)
def test_a_url_names_its_servers(url, servers):
    address = parse_address(url, {})
    assert list(address.servers) == servers
    assert parse_address(str(address), {}).servers == address.servers


def test_a_password_comes_from_a_file_and_never_shows(tmp_path):
    (tmp_path / "secret").write_text("s3cret\n")
    login = {"FOGFLEET_KAFKA_USERNAME": "me", "FOGFLEET_KAFKA_PASSWORD_FILE": str(tmp_path / "secret")}
    address = parse_address("kafka://localhost", login)
    assert (address.username, address.password) == ("me", "s3cret")
    assert "s3cret" not in f"{address} {address!r} {address.login_refused('no')}"


@pytest.mark.parametrize(
    ("url", "environment", "message"),
    [
        ("localhost:1883", {}, "expected a URL that starts with mqtt://"),
        ("mqtt://", {}, "expected a host and a port"),
        ("mqtt://localhost:99999", {}, "expected a host and a port"),
        ("mqtt://localhost/topic", {}, "expected a host and a port"),
        ("mqtt://me:s3cret@localhost", {}, "Set FOGFLEET_MQTT_USERNAME and FOGFLEET_MQTT_PASSWORD"),
        ("mqtt://localhost", {"FOGFLEET_MQTT_PASSWORD": "s3cret"}, "Set FOGFLEET_MQTT_USERNAME together with"),
        ("mqtt://localhost", {"FOGFLEET_MQTT_PASSWORD_FILE": "missing"}, "missing: No such file"),
        ("mqtt://localhost", {"FOGFLEET_MQTT_CA_FILE": "ca.crt"}, "is not encrypted. Use mqtts://"),
        ("mqtts://localhost", {"FOGFLEET_MQTT_CA_FILE": "missing"}, "CA_FILE=missing: No such file"),
        ("mqtts://localhost", {"FOGFLEET_MQTT_CERT_FILE": __file__}, "in PEM format"),
        ("mqtts://localhost", {"FOGFLEET_MQTT_KEY_FILE": __file__}, "needs FOGFLEET_MQTT_CERT_FILE"),
        ("kafka://localhost", {"FOGFLEET_KAFKA_MECHANISM": "magic"}, "Known: PLAIN, SCRAM-SHA-256"),
    ],
)
def test_a_bad_address_says_what_to_do(url, environment, message):
    with pytest.raises(InputError) as error:
        parse_address(url, environment)
    assert message in str(error.value)
    assert "s3cret" not in str(error.value)
