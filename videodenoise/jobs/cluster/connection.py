"""Joining a Dask scheduler, and naming the cause where that fails."""

import os
import socket
import ssl
from contextlib import suppress
from typing import Any

from videodenoise.errors import DenoiseError

_CONNECT_SECONDS = 10
_DIAGNOSIS_SECONDS = 2
_TLS_KEY = "distributed.comm.tls"
_MAX_CAUSE_CHARACTERS = 200


def connect(address: str) -> Any:
    """A client of the scheduler, with TLS as Dask's configuration sets it up."""
    from distributed import Client

    context = _tls_context(address)
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise DenoiseError(f"{address}: {_diagnosis(address, context)}") from error


def one_line(error: BaseException) -> str:
    if isinstance(error, DenoiseError):
        return str(error)
    return " ".join(f"{type(error).__name__}: {error}".split())[:_MAX_CAUSE_CHARACTERS]


def _tls_context(address: str) -> ssl.SSLContext | None:
    """The client's, if the address asks for TLS. Dask loads the files whatever the address."""
    from distributed import Security

    security = Security()
    wanted = address.startswith(("tls://", "wss://"))
    files = security.get_tls_config_for_role("client")
    if security.require_encryption and not wanted:
        raise DenoiseError(
            f"{address}: Dask's configuration requires encryption; give a tls:// address"
        )
    needed = {"ca-file": files["ca_file"], "client.cert": files["cert"]}
    if missing := [f"{_TLS_KEY}.{name}" for name, value in needed.items() if not value]:
        if not wanted:
            return None
        raise DenoiseError(
            f"{address}: a TLS certificate is missing; "
            f"set {' and '.join(missing)} in Dask's configuration"
        )
    for name, value in (needed | {"client.key": files["key"]}).items():
        is_path = value and "\n" not in value  # or else it is the PEM text itself
        if is_path and not (os.path.isfile(value) and os.access(value, os.R_OK)):
            raise DenoiseError(
                f"{value}: this TLS certificate or key is missing or cannot be read; "
                f"correct {_TLS_KEY}.{name} in Dask's configuration"
            )
    try:
        context = security.get_connection_args("client")["ssl_context"]
    except OSError as error:
        raise DenoiseError(
            f"{address}: the TLS certificates cannot be loaded ({_reason(error)}); check that "
            f"{_TLS_KEY} names PEM files, and that client.key is the key of client.cert"
        ) from error
    return context if wanted else None


def _diagnosis(address: str, context: ssl.SSLContext | None) -> str:
    """Dask reports most failures alike, so the address is tried once more, a step at a time."""
    from distributed.comm.addressing import parse_address, parse_host_port

    try:
        endpoint = parse_host_port(parse_address(address)[1])
        connection = socket.create_connection(endpoint, _DIAGNOSIS_SECONDS)
    except (OSError, ValueError, OverflowError):
        return (
            "no Dask scheduler answers there; "
            "check the address, such as tcp://HOST:8786, and that it is running"
        )
    with connection:
        if context is None:
            return (
                "what listens there does not answer as a Dask scheduler without TLS; "
                "check the port, or give a tls:// address"
            )
        return _handshake_fault(connection, context)


def _handshake_fault(connection: socket.socket, context: ssl.SSLContext) -> str:
    try:
        secured = context.wrap_socket(connection)
    except ssl.SSLCertVerificationError as error:
        return (
            f"the scheduler's TLS certificate is not trusted ({error.verify_message}); "
            f"check {_TLS_KEY}.ca-file in Dask's configuration"
        )
    except OSError as error:
        if "ALERT" not in str(error):
            return (
                f"what listens there does not answer in TLS ({_reason(error)}); "
                "check the port, or give a tcp:// address"
            )
    else:
        # In TLS 1.3 the client's certificate is judged after the handshake. A scheduler that
        # accepts it speaks first.
        with secured, suppress(OSError):
            if secured.recv(1):
                return "TLS works, but no Dask scheduler answers there; check the port"
    return (
        "the scheduler refuses this client's TLS certificate; "
        f"check that its authority signed {_TLS_KEY}.client.cert, and that it has not expired"
    )


def _reason(error: OSError) -> str:
    reason = getattr(error, "reason", None) or error.strerror or str(error)
    return reason.replace("_", " ").lower()
