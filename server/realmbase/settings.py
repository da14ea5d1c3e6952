"""The settings, and how the server, a realm and an app inherit them."""

import ipaddress
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlsplit

from realmbase.errors import Forbidden, Invalid
from realmbase.locations import parse_location
from realmbase.mail_templates import KINDS

Level = Literal["server", "realm", "app"]
Settings = Mapping[str, Any]

_LEVELS: tuple[Level, ...] = ("server", "realm", "app")
#: Stands for a secret that is set.
HIDDEN = "********"

_URL = re.compile(r"https?://[\w.:\[\]-]{1,300}(/[\w./~%-]{0,500})?", re.ASCII)
_HOST = r"[\w-]{1,63}(\.[\w-]{1,63}){0,10}\.?"
_ADDRESS = rf"[\w.+=-]{{1,64}}@{_HOST}"
#: A level that sets this has its own SMTP server, and inherits no other key that starts as it does.
_SMTP_HOST = "mail.smtp.host"
_SMTP_GROUP = "mail.smtp."
#: Among the values in force, though not a setting: the level whose SMTP server it is.
SMTP_LEVEL = "mail.smtp.level"
_DAY = 86_400
_MB = 1024 * 1024


@dataclass(frozen=True)
class Setting:
    default: Any
    #: Gives the value to store, or raises ValueError saying what is expected.
    parse: Callable[[Any], Any]
    #: Set for a limit: the most that the server may allow. A realm or an app can only lower a limit.
    most: int | None = None
    #: The lowest level that may set it.
    down_to: Level = "app"
    #: Never shown once it is set.
    secret: bool = False
    #: A limit where 0 means none, and which the admins that it bounds may not change.
    is_quota: bool = False

    def lower(self, one: int, other: int) -> int:
        return max(one, other) if self.is_quota and not (one and other) else min(one, other)


def _limit(default: int, most: int, least: int = 1) -> Setting:
    def parse(value: Any) -> int:
        if type(value) is not int or not least <= value <= most:
            raise ValueError(f"must be a whole number from {least} to {most}")
        return value

    return Setting(default, parse, most)


def _quota(down_to: Level = "app") -> Setting:
    return replace(_limit(0, 2**53 - 1, least=0), is_quota=True, down_to=down_to)


def _switch(default: bool) -> Setting:
    def parse(value: Any) -> bool:
        if not isinstance(value, bool):
            raise ValueError("must be true or false")
        return value

    return Setting(default, parse)


def _text(pattern: str, expected: str, default: str = "", *, secret: bool = False) -> Setting:
    def parse(value: Any) -> str:
        text = value.strip() if isinstance(value, str) and not secret else value
        if not isinstance(text, str) or not (text == default or re.fullmatch(pattern, text, re.ASCII)):
            raise ValueError(f"must be {expected}")
        return text

    return Setting(default, parse, secret=secret)


def _origins(value: Any) -> list[str]:
    expected = 'must be a list of at most 100 origins such as "https://example.com", or ["*"]'
    if not isinstance(value, list) or len(value) > 100 or not all(isinstance(v, str) for v in value):
        raise ValueError(expected)
    origins = [origin.strip().rstrip("/").lower() for origin in value]
    for origin in origins:
        parts = urlsplit(origin)
        if origin != "*" and (not parts.netloc or origin != f"{parts.scheme}://{parts.netloc}"):
            raise ValueError(expected)
    return origins


def _networks(value: Any) -> list[str]:
    try:
        if isinstance(value, list) and len(value) <= 100 and all(isinstance(item, str) for item in value):
            return [str(ipaddress.ip_network(item.strip(), strict=False)) for item in value]
    except ValueError:
        pass
    raise ValueError(
        'must be a list of at most 100 addresses or networks, such as ["127.0.0.1", "10.0.0.0/8"]'
    )


def parse_url(value: Any) -> str:
    if value != "" and not (isinstance(value, str) and _URL.fullmatch(value)):
        raise ValueError("must be an http or https URL with no query, such as https://api.example.com")
    return str(value).rstrip("/")


def _schedule(value: Any) -> str:
    from cronsim import CronSim, CronSimError

    text = value.strip() if isinstance(value, str) and len(value) <= 200 else "?"
    with suppress(CronSimError, ValueError):
        if not text or next(CronSim(text, datetime.now(UTC)), None):
            return text
    raise ValueError('must be a cron expression in UTC, such as "0 3 * * *", or "" for none')


def _location(value: Any) -> str:
    text = value.strip() if isinstance(value, str) and len(value) <= 2000 else "\0"
    if text and isinstance(where := parse_location(text), Path) and not where.is_absolute():
        raise ValueError("must be a whole path, such as /var/backups/realmbase, or s3://bucket/prefix")
    return text


SETTINGS: Mapping[str, Setting] = {
    "audit.keep_days": _limit(365, 36_500),
    "audit.max_entries": _limit(1_000_000, 100_000_000, least=100),
    "audit.record_writes": _switch(False),
    "auth.registration": _switch(True),
    "auth.access_token_seconds": _limit(3600, 30 * _DAY),
    "auth.refresh_token_seconds": _limit(30 * _DAY, 365 * _DAY),
    "auth.refresh_grace_seconds": _limit(10, 300, least=0),
    "auth.otp_login": _switch(False),
    "auth.otp_seconds": _limit(600, 3600),
    "auth.require_verified": _switch(False),
    "auth.reset_link_seconds": _limit(3600, 7 * _DAY),
    "auth.verify_link_seconds": _limit(_DAY, 30 * _DAY),
    "backup.keep": replace(_limit(7, 100_000), down_to="server"),
    "backup.restore_bytes": replace(_limit(4096 * _MB, 1024 * 1024 * _MB), down_to="realm"),
    "backup.schedule": Setting("", _schedule, down_to="server"),
    "backup.target": Setting("", _location, down_to="server"),
    "cors.origins": Setting(["*"], _origins),
    "files.link_seconds": _limit(7 * _DAY, 365 * _DAY),
    "files.unattached_seconds": _limit(_DAY, 30 * _DAY),
    "hooks.backlog": _limit(100_000, 10_000_000),
    "hooks.cpu_ms": _limit(1000, 600_000, least=20),
    "hooks.depth": _limit(8, 16),
    "hooks.fetch_bytes": _limit(4 * _MB, 64 * _MB),
    "hooks.log_entries": _limit(1000, 100_000),
    "hooks.memory_bytes": _limit(32 * _MB, 1024 * _MB, least=_MB),
    "hooks.processes": replace(_limit(16, 256, least=2), down_to="server"),
    "hooks.queue": replace(_limit(256, 100_000, least=0), down_to="server"),
    "hooks.source_bytes": _limit(_MB, 16 * _MB),
    "hooks.stack_bytes": _limit(2 * _MB, 4 * _MB, least=128 * 1024),
    "hooks.timeout_ms": _limit(15_000, 600_000, least=100),
    "limits.body_bytes": _limit(8 * _MB, 128 * _MB, least=256),
    "limits.body_depth": _limit(64, 256, least=4),
    "limits.filter_bytes": _limit(16 * 1024, 64 * 1024),
    "limits.filter_depth": _limit(64, 64),
    "limits.relation_steps": _limit(6, 12),
    "limits.batch_operations": _limit(1000, 100_000),
    "limits.collection_fields": _limit(500, 900),
    "limits.import_rows": _limit(5_000_000, 1_000_000_000),
    "limits.import_user_rows": _limit(10_000, 1_000_000),
    "limits.import_slow_rows": _limit(10_000, 100_000),
    "limits.import_seconds": _limit(600, _DAY),
    "limits.import_unpacked_bytes": _limit(512 * _MB, 4096 * _MB, least=1024),
    "limits.reply_rows": _limit(10_000, 1_000_000),
    "limits.query_ms": _limit(5000, 600_000, least=10),
    "limits.thumbnail_pixels": _limit(50_000_000, 80_000_000),
    "limits.upload_bytes": _limit(100 * _MB, 1024 * 1024 * _MB),
    "mail.daily_cap": _limit(1000, 1_000_000, least=0),
    "mail.link_url": _text(_URL.pattern, "an http or https URL with no query or fragment"),
    "mail.reply_to": _text(_ADDRESS, "an email address with no name"),
    "mail.sender_name": _text(r"[^\x00-\x1f@<>]{1,100}", "a name of at most 100 characters, with no address"),
    "mail.smtp.host": _text(
        rf"{_HOST}|[\da-fA-F]{{0,4}}(:[\da-fA-F]{{0,4}}){{2,7}}",
        "a host name or address with no scheme or port",
    ),
    "mail.smtp.port": Setting(0, _limit(0, 65_535, least=0).parse),
    "mail.smtp.security": _text("none|tls", "starttls, tls or none", "starttls"),
    "mail.smtp.username": _text(r"[^\x00-\x1f]{1,300}", "one line of at most 300 characters"),
    "mail.smtp.password": _text(r"[^\x00-\x1f]{1,2000}", "one line of at most 2000 characters", secret=True),
    "mail.smtp.from": _text(_ADDRESS, "an email address with no name; the name is mail.sender_name"),
    "mail.timeout_seconds": _limit(30, 600),
    **{f"mail.templates.{name}": Setting(kind.built_in, kind.parse) for name, kind in KINDS.items()},
    "metrics.token": replace(
        _text(r"[\w+/=-]{16,200}", "16 to 200 letters, digits or any of _+/=-", secret=True), down_to="server"
    ),
    "objects.enabled": _switch(False),
    "organizations.open": _switch(False),
    "quota.apps": _quota(down_to="realm"),
    "quota.requests": _quota(),
    "quota.storage_bytes": _quota(),
    "quota.subscribers": _quota(),
    "realtime.topics": _limit(100, 1000),
    "realtime.buffer_bytes": _limit(_MB, 64 * _MB, least=1024),
    "realtime.heartbeat_seconds": _limit(15, 300),
    "realtime.log_seconds": _limit(_DAY, 365 * _DAY),
    "realtime.log_entries": _limit(100_000, 10_000_000),
    "realtime.log_bytes": _limit(128 * _MB, 64 * 1024 * _MB, least=16 * 1024),
    "realtime.recheck_ms": _limit(500, 10_000, least=0),
    "realtime.message_bytes": _limit(64 * 1024, _MB),
    "replica.keep_days": replace(_limit(7, 3650), down_to="server"),
    "outbound.allow": Setting([], _networks, down_to="server"),
    "server.public_url": Setting("", parse_url, down_to="realm"),
    "server.trusted_proxies": Setting([], _networks, down_to="server"),
    "throttle.failed_logins": _limit(10, 1_000_000),
    "throttle.failures_from_address": _limit(300, 1_000_000),
    "throttle.mails_from_address": _limit(20, 1_000_000),
    "throttle.mails_to_recipient": _limit(10, 1_000_000),
    "throttle.oauth_starts": _limit(300, 1_000_000),
    "throttle.signups": _limit(60, 1_000_000),
}

DEFAULTS: Settings = {key: setting.default for key, setting in SETTINGS.items()}


def inherit(above: Settings, own: Settings, level: Level) -> Settings:
    """The values in force at a level. A limit lowered above also caps what was set below earlier."""
    if not own:
        return above
    effective = dict(above)
    if _SMTP_HOST in own:
        effective |= {key: value for key, value in DEFAULTS.items() if key.startswith(_SMTP_GROUP)}
        effective[SMTP_LEVEL] = level
    for key, value in own.items():
        if (setting := SETTINGS.get(key)) and (_SMTP_HOST in own or not key.startswith(_SMTP_GROUP)):
            effective[key] = setting.lower(value, above[key]) if setting.most and level != "server" else value
    return effective


def without_secrets(values: Settings) -> dict[str, Any]:
    return {
        key: HIDDEN if value and SETTINGS[key].secret else value
        for key, value in values.items()
        if key in SETTINGS
    }


def check_changes(changes: Settings, above: Settings, level: Level) -> Settings:
    """The changes as they are to be stored. None means "inherit again"."""
    checked: dict[str, Any] = {}
    problems: dict[str, str] = {}
    for key, value in changes.items():
        try:
            if value != HIDDEN or key not in SETTINGS or not SETTINGS[key].secret:  # sent back as it was read
                checked[key] = _check(key, value, above, level)
        except ValueError as problem:
            problems[key[:100]] = str(problem)
    if problems:
        raise Invalid.of(problems)
    return checked


def without_quotas(changes: Settings, in_force: Settings, own: Settings, whom: str) -> Settings:
    """The changes of an admin who may not set quotas. One that is sent back as it was read is passed over."""
    quotas = {key for key in changes if key in SETTINGS and SETTINGS[key].is_quota}
    for key in sorted(quotas):
        if changes[key] not in (in_force[key], own.get(key)):
            raise Forbidden(f"You may not change {key}. Ask {whom}.")
    return {key: value for key, value in changes.items() if key not in quotas}


def require_effect(changes: Settings, own: Settings) -> None:
    """Refuse changes that `inherit` would pass over, given the level's own values with them stored."""
    idle = [key for key, value in changes.items() if key.startswith(_SMTP_GROUP) and value is not None]
    if idle and _SMTP_HOST not in own:
        problem = f"needs {_SMTP_HOST} at this level too, since mail.smtp.* is inherited as a group"
        raise Invalid.of(dict.fromkeys(idle, problem))


def _check(key: str, value: Any, above: Settings, level: Level) -> Any:
    setting = SETTINGS.get(key)
    if setting is None:
        raise ValueError("is not a setting; GET this path to list them")
    if value is None:
        return None
    value = setting.parse(value)
    if _LEVELS.index(level) > _LEVELS.index(setting.down_to):
        raise ValueError(f"can be set only down to the {setting.down_to} level")
    if setting.most and level != "server" and value != setting.lower(value, above[key]):
        raise ValueError(f"cannot be raised above {above[key]}, the limit of the level above")
    return value
