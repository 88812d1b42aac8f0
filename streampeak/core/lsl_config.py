"""Reads lsl_api.cfg as strictly as liblsl does. It drops a faulty file whole, and then searches the whole network."""

import ipaddress
import os
import re
from pathlib import Path

from streampeak.core.errors import InputError

USUAL_PLACES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
SCOPES = ("machine", "link", "site", "organization", "global")
CHOICES = {
    "multicast.ResolveScope": SCOPES,
    "ports.IPv6": ("disable", "disabled", "allow", "allowed", "force", "forced"),
}
ADDRESS_LISTS = (
    *(f"multicast.{scope.capitalize()}Addresses" for scope in SCOPES),
    *("multicast.AddressesOverride", "multicast.Interfaces"),
)
CONFINING = (*CHOICES, *ADDRESS_LISTS, "multicast.ListenAddress", "lab.KnownPeers", "lab.SessionID")
BLANK = " \t\r"


def config_path() -> Path | None:
    if named := os.environ.get("LSLAPICFG"):
        return Path(named)
    return next(filter(Path.is_file, (Path(os.path.expanduser(place)) for place in USUAL_PLACES)), None)


def _check(name: str, value: str) -> None:
    """Raises ValueError with the rest of a sentence about the line."""
    letters = re.sub(r"[\W_]", "", name.split(".")[-1]).lower()
    meant = next((known for known in CONFINING if known.split(".")[1].lower() == letters), name)
    if meant != name:
        raise ValueError("would be ignored: write {1} under [{0}]".format(*meant.split(".")))
    if name in CONFINING and re.search("[;#]", value) and name != "lab.SessionID":
        raise ValueError("has a remark after its value: put that on a line of its own, starting with ;")
    if name in CHOICES and value not in CHOICES[name]:
        raise ValueError(f"needs one of {', '.join(CHOICES[name])}, in lower case")
    if name == "log.level" and not -3 <= int(level[0] if (level := re.match(r"[+-]?\d+", value)) else 0) <= 9:
        raise ValueError("needs a level from -3 to 9")
    if name in (*ADDRESS_LISTS, "lab.KnownPeers") and not (value.startswith("{") and value.endswith("}")):
        raise ValueError("needs a list in braces, such as {127.0.0.1}")
    for address in value[1:-1].split(",") if name in ADDRESS_LISTS and value[1:-1].strip() else ():
        try:
            ipaddress.ip_address(address.strip())
        except ValueError:
            raise ValueError(f"needs IP addresses, and {address.strip()!r} is none") from None


def parse(content: str) -> dict[str, str]:
    """Values by `section.key`."""
    settings: dict[str, str] = {}
    section = ""
    for number, line in enumerate(content.split("\n"), 1):
        key, equals, value = (part.strip(BLANK) for part in line.partition("="))
        try:
            if line.startswith(";") or not line.strip(BLANK):
                continue
            if line.startswith("[") and "]" in line:
                section = line[1 : line.index("]")] + "."
                if equals and any(known.split(".")[1] == key.partition("]")[2].strip(BLANK) for known in CONFINING):
                    raise ValueError("would be ignored: put the setting on a line of its own")
                continue
            if line.startswith("[") or not equals:
                raise ValueError("is no [section], key = value or remark. A remark starts with ; in the first column")
            if not (key and value):
                raise ValueError("has an empty key or value")
            if section + key in settings:
                raise ValueError("repeats a key")
            _check(section + key, value)
        except ValueError as error:
            raise ValueError(f"line {number}, {line.strip()[:60]!r}, {error}") from None
        settings[section + key] = value
    return settings


def named_beyond(settings: dict[str, str]) -> list[str]:
    """Addresses off this computer that are searched even with `ResolveScope = machine`."""
    lists = ("multicast.AddressesOverride", "multicast.MachineAddresses", "lab.KnownPeers")
    named = (address.strip() for name in lists for address in settings.get(name, "")[1:-1].split(","))
    return [address for address in named if address and not re.match(r"(?i)127\.|localhost$|::1$|ff.1:", address)]


def read_config(*, by_liblsl: bool = False) -> tuple[str, dict[str, str]]:
    """The text in force, and its settings. Where the file is read `by_liblsl` itself, a byte order mark spoils it."""
    path = config_path()
    try:
        content = path.read_bytes().decode("utf-8" if by_liblsl else "utf-8-sig", "replace") if path else ""
        if "\0" in content or content.startswith("\ufeff"):
            raise ValueError("it must be saved as plain text, without a byte order mark")
        return content, parse(content)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot use the LSL configuration {path}: {getattr(error, 'strerror', None) or error}. "
            "Mend it, or liblsl would search the whole network."
        ) from error
