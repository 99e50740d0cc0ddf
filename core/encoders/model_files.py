"""The files of a pretrained model: which they are, and finding them in a folder or on the hub."""

import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from core.checksum import checksum
from core.encoders.runtime import library
from core.encoders.transformer.layers import unsupported
from core.errors import InputError

# Where each file may be in a folder; on the hub, only the first place is tried.
_PLACES = {
    "tokenizer": ("tokenizer.json",),
    "preprocessor": ("preprocessor_config.json",),
    "config": ("config.json",),
    "modules": ("modules.json",),
    "pooling": ("1_Pooling/config.json",),
    "length": ("sentence_bert_config.json",),
    "prompts": ("config_sentence_transformers.json",),
    "weights": ("model.safetensors",),
    "network": ("onnx/model.onnx", "model.onnx"),
}
_NEEDED = {"text": "tokenizer", "image": "preprocessor"}
_OPTIONAL = {"text": ("config", "modules", "pooling", "length", "prompts"), "image": ("config",)}
_MODULES = {"Transformer", "Pooling", "Normalize"}
SETTINGS = {"text": "LANDMARK_TEXT_MODEL", "image": "LANDMARK_IMAGE_MODELS"}
_CONTENTS = {
    "text": "tokenizer.json, and model.safetensors with config.json or else model.onnx",
    "image": "model.safetensors, config.json and preprocessor_config.json",
}
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")
_COMMIT = re.compile(r"[0-9a-f]{40}")

Paths = Mapping[str, Path]
# From a file's role to the file, or None if the model has none.
Find = Callable[[str], Path | None]


@dataclass(frozen=True)
class ModelFiles:
    """Which files a model was trained with: the SHA-256 of each, by its role.

    Files from the hub have a `revision`. Of a folder, only the last part of the path is kept.
    """

    name: str
    revision: str | None
    checksums: dict[str, str]

    @property
    def kind(self) -> str:
        return "text" if "tokenizer" in self.checksums else "image"


Locate = Callable[[ModelFiles], Paths]


def is_hub_name(source: str) -> bool:
    return bool(_HUB_NAME.fullmatch(source)) and not Path(source).is_dir()


def settings_in(paths: Paths, role: str) -> Any:
    """A JSON file's content, which is empty if the model lacks the file."""
    return json.loads(paths[role].read_bytes()) if role in paths else {}


def obtain(
    source: str, revision: str | None = None, spare: Path | None = None, kind: str = "text"
) -> tuple[ModelFiles, Paths]:
    """The files in a folder, or those of a Hugging Face name.

    These are downloaded into the hub client's cache or, if that is read-only, into `spare`.
    """
    if is_hub_name(source):
        paths = _download(source, revision, spare, kind, partial(_choose, kind, source))
        commit = paths[_NEEDED[kind]].parent.name
        name, revision = source, commit if _COMMIT.fullmatch(commit) else "main"
    else:
        folder = Path(source).expanduser()
        name, revision = folder.resolve().name, None
        paths = _choose(kind, name, partial(_in_folder, folder))
    return ModelFiles(name, revision, {role: checksum(paths[role]) for role in paths}), paths


def kept_in(folder: Path, identity: ModelFiles) -> Paths | None:
    """The files, if the folder has all of them whole under their checksums."""
    paths = {role: folder / name for role, name in identity.checksums.items()}
    whole = all(path.is_file() and checksum(path) == path.name for path in paths.values())
    return paths if whole else None


def find_again(identity: ModelFiles, artifact: Path) -> Paths:
    """The very same files: in the store that holds `artifact`, in a folder that the settings
    name, or from the hub.
    """
    if kept := kept_in(artifact.resolve().parent.parent / "encoders", identity):
        return kept
    for paths in _elsewhere(identity):
        if {role: checksum(path) for role, path in paths.items()} == identity.checksums:
            return paths
    kind, names = identity.kind, ", ".join(_PLACES[role][-1] for role in identity.checksums)
    network = identity.checksums.get("weights") or identity.checksums["network"]
    raise InputError(
        f"This model needs the files of the {kind} model '{identity.name}' that it was trained "
        f"with (the network's SHA-256 begins {network[:12]}). Set {SETTINGS[kind]} to a folder "
        f"that holds them as {names}."
    )


def _elsewhere(identity: ModelFiles) -> Iterator[Paths]:
    present = partial(_present, identity.checksums)
    listed = (os.environ.get(name, "") for name in (*SETTINGS.values(), "LANDMARK_TEXT_MODELS"))
    for source in (part.strip() for value in listed for part in (value, *value.split(","))):
        if source:
            yield present(partial(_in_folder, Path(source).expanduser()))
    if identity.revision:
        yield _download(identity.name, identity.revision, None, identity.kind, present)


def _present(roles: Iterable[str], find: Find) -> dict[str, Path]:
    return {role: path for role in roles if (path := find(role))}


def _choose(kind: str, name: str, find: Find) -> Paths:
    """The network comes last, so that a cache which has it has the settings too."""
    paths = _present((_NEEDED[kind], *_OPTIONAL[kind]), find)
    if _NEEDED[kind] not in paths:
        fault = f"it is missing or has no {_PLACES[_NEEDED[kind]][0]}"
    else:
        obstacle = _obstacle(kind, paths)
        roles = ["weights"] * (not obstacle) + ["network"] * (kind == "text")
        for role in roles:
            if path := find(role):
                return paths | {role: path}
        lacks = " or ".join(_PLACES[role][-1] for role in roles)
        fault = ", and ".join(filter(None, [lacks and f"it has no {lacks}", obstacle]))
    raise InputError(
        f"The {kind} model '{name}' cannot be used: {fault}. To mend that, set {SETTINGS[kind]} "
        f"to a Hugging Face name or a folder with {_CONTENTS[kind]}."
    )


def _obstacle(kind: str, paths: Paths) -> str | None:
    """What keeps a network from being built from safetensors."""
    if "config" not in paths:
        return "config.json is absent"
    try:
        modules = {each["type"].rpartition(".")[2] for each in settings_in(paths, "modules")}
        if others := modules - _MODULES:
            return f"its module {min(others)} is not supported"
        return unsupported(settings_in(paths, "config"), kind)
    except (ValueError, KeyError, TypeError, AttributeError):
        return "config.json or modules.json is damaged"


def _in_folder(folder: Path, role: str) -> Path | None:
    return next((folder / place for place in _PLACES[role] if (folder / place).is_file()), None)


def _download(
    name: str, revision: str | None, spare: Path | None, kind: str, choose: Callable[[Find], Paths]
) -> Paths:
    hub, constants = library("huggingface_hub"), library("huggingface_hub.constants")
    cache = None if _is_writable(constants.HF_HUB_CACHE) else spare
    if not _is_writable(constants.HF_XET_CACHE):
        # That client keeps chunks and logs there, wherever the files go. Plain HTTP needs neither.
        setattr(constants, "HF_HUB_DISABLE_XET", True)  # noqa: B010
    fetch = partial(hub.hf_hub_download, name, revision=revision, cache_dir=cache)

    def online(role: str) -> Path | None:
        try:
            return Path(fetch(_PLACES[role][0]))
        except Exception as error:
            # Were an outage taken for absence, the model would lose its pooling unnoticed.
            responses = (getattr(each, "response", None) for each in _causes(error))
            if any(getattr(each, "status_code", None) == 404 for each in responses):
                return None
            raise

    def cached(role: str) -> Path | None:
        path = hub.try_to_load_from_cache(name, _PLACES[role][0], revision=revision)
        return Path(path) if isinstance(path, str) else None

    try:
        return choose(online)
    except InputError:
        raise
    except Exception as error:  # the client raises its own errors, its transport's and the disk's
        with suppress(InputError, OSError):
            if paths := choose(cached):
                return paths
        cause = list(_causes(error))[-1]
        # A download's address may carry a signature.
        said = re.sub(r"\?\S+", "", " ".join(str(cause).split()))[:300]
        raise InputError(
            f"The {kind} model '{name}' could not be downloaded ({type(cause).__name__}: {said}). "
            f"Check that this machine reaches Hugging Face, or copy {_CONTENTS[kind]} into a "
            f"folder and set {SETTINGS[kind]} to it."
        ) from error


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__


def _is_writable(folder: str) -> bool:
    path = Path(folder).absolute()
    return os.access(next(it for it in (path, *path.parents) if os.path.exists(it)), os.W_OK)
