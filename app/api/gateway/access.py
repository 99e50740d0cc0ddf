"""Who may call what: the keys, or without keys, the checks that keep other sites' pages out."""

import hashlib
import hmac
import ipaddress
from collections.abc import Mapping
from fnmatch import fnmatchcase
from functools import lru_cache

from app.errors import Forbidden, Unauthorized
from app.settings import Settings

Headers = Mapping[bytes, bytes]

READS = ("GET", "HEAD")
OPEN_PATHS = frozenset({"", "/", "/docs", "/openapi.json", "/favicon.ico"})
OPEN_FOLDERS = ("/health/", "/v2/health/", "/docs/", "/static/")
# Nobody can register a name under these, so no site can point one at this machine.
PRIVATE_SUFFIXES = (".localhost", ".internal", ".svc", ".cluster.local")


def is_open(method: str, path: str) -> bool:
    return method in READS and (path in OPEN_PATHS or path.startswith(OPEN_FOLDERS))


def scores_a_file(path: str) -> bool:
    return path.split("/")[1::2] == ["models", "predictions"] and path.count("/") == 3


class Access:
    def __init__(self, settings: Settings) -> None:
        self._api_keys = [_digest(key.encode()) for key in settings.api_keys]
        self._predict_keys = [_digest(key.encode()) for key in settings.predict_keys]
        self._allowed_hosts = tuple(_host_name(host) for host in settings.allowed_hosts)

    def check(self, method: str, path: str, headers: Headers) -> None:
        if is_open(method, path):
            return
        if self._api_keys or self._predict_keys:
            # A browser never adds a bearer key by itself, so another site gains nothing here.
            self._check_key(method, path, headers)
        else:
            _check_host(headers.get(b"host", b""), self._allowed_hosts)
            _check_site(headers)

    def _check_key(self, method: str, path: str, headers: Headers) -> None:
        scheme, _, key = headers.get(b"authorization", b"").partition(b" ")
        if scheme.lower() != b"bearer" or not key.strip():
            raise Unauthorized("This service needs a key. Send 'Authorization: Bearer KEY'.")
        digest = _digest(key.strip())
        may_all, may_predict = _among(digest, self._api_keys), _among(digest, self._predict_keys)
        if not (may_all or may_predict):
            raise Unauthorized(
                "The key in the Authorization header is not known. "
                "Send one of LANDMARK_API_KEYS or LANDMARK_PREDICT_KEYS."
            )
        if not (may_all or _predicts_or_reads_models(method, path)):
            raise Forbidden(
                "This key may only predict and read models. Send one of LANDMARK_API_KEYS."
            )


def _digest(key: bytes) -> bytes:
    """Digests have one length, so the time of a comparison does not tell a key's."""
    return hashlib.sha256(key).digest()


def _among(digest: bytes, known: list[bytes]) -> bool:
    return sum(hmac.compare_digest(digest, other) for other in known) > 0


def _predicts_or_reads_models(method: str, path: str) -> bool:
    root = path.removeprefix("/").partition("/")[0]
    # A review shows training rows, which such a key cannot read as a data set either.
    reads = root == "models" and method in READS and path.split("/")[3:4] != ["review"]
    return root in ("predict", "v2") or reads or (method == "POST" and scores_a_file(path))


@lru_cache(maxsize=64)
def _check_host(header: bytes, allowed: tuple[str, ...]) -> None:
    """Against DNS rebinding: a site that points its own name here still sends that name."""
    name = _host_name(header.decode("latin-1"))
    if "." not in name or name.endswith(PRIVATE_SUFFIXES) or _is_address(name):
        return
    if not any(fnmatchcase(name, pattern) for pattern in allowed):
        raise Forbidden(
            f"A service without keys does not answer to the host name '{name}'. "
            "Add the name to LANDMARK_ALLOWED_HOSTS, or set LANDMARK_API_KEYS."
        )


def _check_site(headers: Headers) -> None:
    """Browsers say where a request comes from, and pages cannot forge it. Other clients don't."""
    if site := headers.get(b"sec-fetch-site"):
        own = site in (b"same-origin", b"none")
    elif origin := headers.get(b"origin"):
        own = origin.partition(b"://")[2].lower() == headers.get(b"host", b"?").lower()
    else:
        return
    if not own:
        raise Forbidden(
            "This request comes from another site's page, and the service has no keys. "
            "Use the service's own page, or a client outside the browser."
        )


def _host_name(host: str) -> str:
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    name = name.lower()
    return "localhost" if name == "localhost." else name


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
