"""A browser that goes through a sign-in, and a provider whose answers a test can spoil."""

import base64
import hashlib
import time
from urllib.parse import parse_qsl, urlencode, urlsplit

import httpx
from joserfc import jwk, jwt

from tests.support.web import Web

PAGE = "https://app.example.com/signed-in"
SECRET = "the+client/secret"


def query_of(url) -> dict:
    return dict(parse_qsl(urlsplit(url).query))


def challenge_of(verifier) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(verifier.encode()).digest()).decode().rstrip("=")


class Browser:
    """Each request takes a new connection, and so may reach any worker. It never visits the app's page."""

    def __init__(self, app, provider, collection="users"):
        self.app, self.path = app.guest, f"/auth/{collection}/oauth/{provider}"
        self.url = app.url + app.base + self.path
        self.http = httpx.Client(trust_env=False, verify=False, headers={"Connection": "close"}, timeout=60)

    def authorize(self, **params) -> httpx.Response:
        return self.http.get(f"{self.url}/authorize", params={"redirect_uri": PAGE, **params})

    def consent(self, subject="someone", **params) -> str:
        """The callback URL that the provider sends the browser to."""
        location = self.authorize(**params).headers["location"]
        assert location.startswith("http://127.0.0.1:"), location
        return self.http.post(location, data={"sub": subject}).headers["location"]

    def come_back(self, callback) -> dict:
        """What the app's page finds in its fragment."""
        reply = self.http.get(callback)
        assert reply.status_code == 302, reply.text
        page, _, fragment = reply.headers["location"].partition("#")
        assert page == PAGE
        return dict(parse_qsl(fragment))

    def visit(self, subject="someone", **params) -> dict:
        return self.come_back(self.consent(subject, **params))

    def redeem(self, code, status=200, **body) -> dict:
        return self.app.on_new_connection().post(f"{self.path}/login", {"code": code, **body}, status)

    def sign_in(self, subject="someone", status=200, **body) -> dict:
        answer = self.visit(subject)
        assert "code" in answer, answer
        return self.redeem(answer["code"], status, **body)


class Pliable(Web):
    """Speaks OpenID Connect, and GitHub's dialect. Unlike oidc-provider-mock, it insists on PKCE."""

    KEY = jwk.ECKey.generate_key("P-256", {"kid": "first"})

    def __init__(self):
        super().__init__()
        #: Changes to the ID token; None takes a claim out.
        self.claims = {}
        self.sign = lambda claims: jwt.encode({"alg": "ES256", "kid": "first"}, claims, self.KEY)
        self.metadata = {
            "issuer": self.url,
            "authorization_endpoint": f"{self.url}/authorize",
            "token_endpoint": f"{self.url}/token",
            "userinfo_endpoint": f"{self.url}/user",
            "jwks_uri": f"{self.url}/keys",
        }
        self.replies |= {
            "/.well-known/openid-configuration": self.metadata,
            "/keys": {"keys": [self.KEY.as_dict(private=False)]},
            "/authorize": self._authorize,
            "/token": self._token,
        }

    @property
    def endpoints(self) -> dict:
        paths = {"authorization_url": "authorize", "token_url": "token", "userinfo_url": "user"}
        return {key: f"{self.url}/{path}" for key, path in paths.items()}

    def last(self, path):
        return [seen for seen in self.seen if urlsplit(seen.path).path == path][-1]

    def _authorize(self, seen):
        self.asked = query_of(seen.path)
        answer = urlencode({"code": "the code", "state": self.asked["state"]})
        return 302, {"Location": f"{self.asked['redirect_uri']}?{answer}"}, b""

    def _token(self, seen):
        form, asked, now = dict(parse_qsl(seen.body.decode())), self.asked, int(time.time())
        sent = (form["code"], form["redirect_uri"], challenge_of(form["code_verifier"]), "S256")
        if sent != (
            "the code",
            asked["redirect_uri"],
            asked["code_challenge"],
            asked["code_challenge_method"],
        ):
            return {"error": "bad_verification_code"}
        claims = {"iss": self.url, "aud": "client", "sub": "1", "iat": now, "exp": now + 60}
        claims |= {"nonce": asked.get("nonce"), "email": "ada@example.com", "email_verified": True}
        claims = {key: value for key, value in (claims | self.claims).items() if value is not None}
        return {"access_token": "remote-token", "token_type": "bearer", "id_token": self.sign(claims)}


def set_provider(app, name, status=200, **keys) -> dict:
    body = {"client_id": "client", "client_secret": SECRET, "redirect_uris": [PAGE], **keys}
    return app.put(f"/oauth_providers/{name}", body, status)
