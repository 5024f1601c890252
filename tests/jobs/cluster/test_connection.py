"""Schedulers with and without TLS, on loopback, with certificates that the tests make."""

import socket

import numpy as np
import pytest
import trustme

from tests.media import probing
from tests.media.making import make_y4m, scene
from videodenoise.jobs.cluster import connection

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """The files of the cluster's own authority, and of another."""
    folder = tmp_path_factory.mktemp("tls")
    for name in ("own", "other"):
        authority = trustme.CA()
        leaf = authority.issue_cert("127.0.0.1")
        authority.cert_pem.write_to_path(folder / f"{name}.ca")
        leaf.cert_chain_pems[0].write_to_path(folder / f"{name}.cert")
        leaf.private_key_pem.write_to_path(folder / f"{name}.key")
    return folder


@pytest.fixture(scope="module")
def schedulers(keys):
    files = {
        f"tls_{role}_{part}": str(keys / f"own.{part}")
        for role in ("client", "scheduler", "worker")
        for part in ("cert", "key")
    }
    security = distributed.Security(tls_ca_file=str(keys / "own.ca"), **files)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with (
        distributed.LocalCluster(n_workers=1, protocol="tls", security=security, **local) as tls,
        distributed.LocalCluster(n_workers=0, protocol="tcp", **local) as plain,
    ):
        yield {"tls": tls.scheduler.port, "plain": plain.scheduler.port}


@pytest.fixture
def join(vdenoise, tmp_path, keys):
    make_y4m(tmp_path / "in.y4m", scene(2))

    def run(scheme, port, files="", **settings):
        names = ("ca-file", "client.cert", "client.key")
        settings |= {f"tls.{n}": str(keys / f) for n, f in zip(names, files.split(), strict=False)}
        with dask.config.set({f"distributed.comm.{n}": value for n, value in settings.items()}):
            address = f"{scheme}://127.0.0.1:{port}"
            return vdenoise("in.y4m", "--sigma", 0, "--scheduler", address, check=False)

    return run


def test_a_job_runs_over_tls(join, schedulers):
    assert join("tls", schedulers["tls"], "own.ca own.cert own.key").status == 0
    assert np.array_equal(probing.lumas("in.denoised.y4m"), scene(2))


@pytest.mark.parametrize(
    ("scheme", "scheduler", "files", "cause"),
    [
        ("tls", "tls", "", "certificate is missing; set distributed.comm.tls.ca-file and"),
        ("tls", "tls", "own.ca", "certificate is missing; set distributed.comm.tls.client.cert"),
        ("tls", "tls", "own.ca gone.cert own.key", "gone.cert: this TLS certificate or key is"),
        ("tcp", "plain", "gone.ca own.cert own.key", "gone.ca: this TLS certificate or key is"),
        ("tls", "tls", "own.ca own.cert other.key", "cannot be loaded (key values mismatch)"),
        ("tls", "tls", "other.ca own.cert own.key", "scheduler's TLS certificate is not trusted"),
        ("tls", "tls", "own.ca other.cert other.key", "refuses this client's TLS certificate"),
        ("tls", "plain", "own.ca own.cert own.key", "give a tcp:// address"),
        ("tcp", "tls", "", "give a tls:// address"),
    ],
)
def test_each_fault_of_tls_is_named(join, schedulers, monkeypatch, scheme, scheduler, files, cause):
    monkeypatch.setattr(connection, "_CONNECT_SECONDS", 0.3)
    assert cause in join(scheme, schedulers[scheduler], files).refusal(1)


def test_a_plain_address_is_refused_where_encryption_is_required(join, schedulers):
    ran = join("tcp", schedulers["plain"], **{"require-encryption": True})
    assert "requires encryption" in ran.refusal(1)


@pytest.mark.parametrize(("scheme", "files"), [("tcp", ""), ("tls", "own.ca own.cert own.key")])
def test_an_address_where_no_scheduler_answers_is_one_line(
    join, tmp_path, monkeypatch, scheme, files
):
    monkeypatch.setattr(connection, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        ran = join(scheme, deaf.getsockname()[1], files)
    assert "no Dask scheduler answers" in ran.refusal(1)
    assert [path.name for path in tmp_path.iterdir()] == ["in.y4m"]
