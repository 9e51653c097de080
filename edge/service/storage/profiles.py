"""A named driver's baseline, kept from trip to trip for each kind of headset."""

import re
import unicodedata
from pathlib import Path

from edge.service.storage.durable import (
    Document,
    make_private_folder,
    read_document,
    write_document,
)

VERSION = 1


def profile_path(data: Path, driver: str, device: str) -> Path:
    return data / "profiles" / f"{_plain(driver)}.{_plain(device)}.json"


def profiles_of(data: Path, driver: str) -> list[Path]:
    return [path for path in list_profiles(data) if path.name.startswith(f"{_plain(driver)}.")]


def list_profiles(data: Path) -> list[Path]:
    return sorted((data / "profiles").glob("*.json"))


def load_profile(path: Path) -> Document | None:
    return read_document(path, VERSION)


def save_profile(path: Path, baseline: Document) -> None:
    make_private_folder(path.parent)
    write_document(path, VERSION, baseline)


def _plain(name: str) -> str:
    return re.sub(r"[^\w+-]", "_", unicodedata.normalize("NFC", name).strip().lower())
