"""What a link needs to be let in, and to know its server: a secret, and whom to trust."""

import os
import ssl
from pathlib import Path

from receiver.core.errors import InputError


def read_secret(variable: str) -> str:
    """From the environment; empty if it is not set. A file's last newline is not part of it."""
    secret = os.environ.get(variable, "").strip("\r\n")
    if not secret.isprintable():
        raise InputError(f"{variable} holds a line break, or another character that cannot be sent")
    return secret


def tls_context(key: str, ca_file: Path | None) -> ssl.SSLContext:
    """It trusts that file alone, or else the system's authorities, and checks the host's name."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise InputError(f"{key}: {ca_file} holds no certificate in PEM form") from None
    except OSError as error:
        raise InputError(f"{key}: cannot read {ca_file}: {error.strerror}") from None
