"""Self-signed certificates, made for each run."""
import pathlib
import ssl
import subprocess
import typing


class Certificate(typing.NamedTuple):
    cert: pathlib.Path
    key: pathlib.Path

    def client_context(self, alpn=None):
        """Trusts this certificate alone. `alpn` is a list such as ["h2"]."""
        context = ssl.create_default_context(cafile=self.cert)
        if alpn:
            context.set_alpn_protocols(alpn)
        return context


def make_certificate(folder, name="localhost"):
    made = Certificate(folder / f"{name}.crt", folder / f"{name}.key")
    subprocess.run(
        ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
         "-nodes", "-days", "2", "-subj", f"/CN={name}", "-out", made.cert, "-keyout", made.key,
         "-addext", f"subjectAltName=DNS:{name},IP:127.0.0.1"],
        check=True, capture_output=True)
    return made
