"""TLS, servers out of reach, and passwords."""

import signal
import socket

import pytest

import xvafarm
from tests.farm.services import PASSWORD, Valkey
from tests.farm.tls import make_certificate, tls_front
from tests.farm.toy import everything, toy_book, write_book
from xvafarm_store.addresses import database_url, hide_passwords
from xvafarm_workers.broker import checked_url


@pytest.fixture
def book(toy, tmp_path):
    return write_book(tmp_path, toy_book())


@pytest.fixture
def closed_port():
    """Ours for the test, with nothing listening."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


def test_a_farm_works_over_tls_and_checks_certificates(book, broker, postgres, commands, cli, undisturbed, tmp_path):
    certificate = make_certificate(tmp_path)
    with tls_front(broker.port, certificate) as one, tls_front(postgres.port, certificate, postgresql=True) as other:
        unverified = f"rediss://:{PASSWORD}@127.0.0.1:{one}/0"
        assert "certificate verify failed" in cli("submit", book, "--broker", unverified, status=3).err
        database = postgres.new_database().replace(f":{postgres.port}/", f":{other}/")
        database += f"?sslmode=verify-full&sslrootcert={certificate}"
        farm = ("--database", database, "--broker", f"{unverified}?ssl_ca_certs={certificate}")
        worker = commands.start("worker", "--concurrency", 1, *farm, CELERY_BROKER_URL="memory://")
        cli("run", book, *farm)
        assert everything(xvafarm.load_run(database=database)) == undisturbed(book)
        worker.terminate()
        assert worker.wait() == 0
    assert PASSWORD not in worker.errors() + worker.output()


@pytest.mark.parametrize(
    ("flag", "url"),
    [
        ("--broker", "redis://:{password}@127.0.0.1:{closed}/0"),
        ("--broker", "redis://:wrong-{password}@127.0.0.1:{broker}/0"),
        ("--broker", "redis+socket://:{password}@{folder}/none"),
        ("--database", "postgresql://farm:{password}@127.0.0.1:{closed}/x"),
        ("--database", "postgresql://farm@127.0.0.1:{closed}/x?password={password}"),
        ("--database", "postgres://farm:wrong-{password}@127.0.0.1:{postgres}/postgres"),
        ("--database", "sqlite:///{folder}/no/such/folder.db"),
        ("--database", "{folder}/book.json"),
    ],
)
def test_an_unusable_address_is_explained_without_its_password(
    cli, book, broker, postgres, closed_port, tmp_path, flag, url
):
    url = url.format(password=PASSWORD, closed=closed_port, broker=broker.port, postgres=postgres.port, folder=tmp_path)
    done = cli("run", book, flag, url, *(["--inline"] if flag == "--database" else []), status=3)
    assert flag.removeprefix("--") in done.err
    assert PASSWORD not in done.err + done.out
    assert [path.name for path in tmp_path.iterdir()] == ["book.json"]


@pytest.mark.parametrize(
    ("parse", "url"),
    [
        (checked_url, "redis://:{}/x@host/0"),
        (checked_url, "redis://:1#{}@host/0"),
        (checked_url, "redis://host/0?nonsense={}"),
        (checked_url, "rediss://:{}@host/0?ssl_cert_reqs=yes"),
        (checked_url, "amqp://guest:{}@host"),
        (database_url, "postgresql://farm:x@{}@host/x"),
        (database_url, "postgresql:/farm:{}@host/x"),
        (database_url, "host=host password={}"),
        (database_url, "mysql://farm:{}@host/x"),
    ],
)
def test_a_malformed_address_is_refused_without_its_password(parse, url):
    with pytest.raises(xvafarm.UsageError) as refusal:
        parse(url.format(PASSWORD))
    assert PASSWORD not in str(refusal.value)


def test_a_frozen_broker_does_not_hang_a_submission(cli, book, tmp_path):
    frozen = Valkey()
    frozen.process.send_signal(signal.SIGSTOP)
    try:
        assert "Timeout" in cli("submit", book, "--broker", frozen.url, status=3).err
    finally:
        frozen.stop()
    assert not (tmp_path / "xvafarm.db").exists()


def test_passwords_are_hidden_in_any_text():
    text = "at redis://:a@b@host/0 or postgresql://me:c%40@host/x?password=d&sslpassword=e&f=g"
    assert (
        hide_passwords(text) == "at redis://:***@host/0 or postgresql://me:***@host/x?password=***&sslpassword=***&f=g"
    )
