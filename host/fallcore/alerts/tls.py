"""TLS that always checks the server's certificate and name."""

import ssl

from fallcore_golden.errors import FallcoreError


def tls_context(ca_file: str | None = None, client_pem: str | None = None) -> ssl.SSLContext:
    """Trust `ca_file`, or else the system. `client_pem` holds a certificate and its plain key."""
    path = ca_file
    try:
        context = ssl.create_default_context(cafile=path)
        if path := client_pem:
            context.load_cert_chain(path, password="")
    except OSError as error:
        raise FallcoreError(f"cannot use the certificate {path}: {error.strerror}") from error
    return context
