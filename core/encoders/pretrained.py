"""A pretrained text model, which turns texts into vectors as its own settings say."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from core.arrays import Array, unit_rows
from core.encoders.model_files import (
    Locate,
    Paths,
    find_again,
    is_hub_name,
    obtain,
    settings_in,
)
from core.encoders.network import Network
from core.encoders.runtime import library, open_session
from core.encoders.transformer.models import TextTransformer
from core.encoders.vectors import vectors_of

__all__ = ["Locate", "TextNetwork", "find_again", "is_hub_name", "obtain"]

# For a model that states no length. Attention costs the square of it.
MAX_TOKENS = 256
# Enough to keep matrix products efficient, and few enough for their results to stay in the cache.
_BATCH_TOKENS = 512
# From texts × tokens × width to texts × width, under the names that sentence-transformers has.
_POOLINGS: dict[str, Callable[[Array], Array]] = {
    "cls": lambda states: states[:, 0],
    "max": lambda states: states.max(axis=1),
    "mean": lambda states: states.mean(axis=1),
    "mean_sqrt_len": lambda states: states.sum(axis=1) / states.shape[1] ** 0.5,
    "lasttoken": lambda states: states[:, -1],
}


class TextNetwork(Network):
    """A text's vector is its tokens' states, pooled, at unit length."""

    task_size = 256

    def _load(self, paths: Paths) -> None:
        tokenizers = library("tokenizers")
        self._tokenizer = tokenizers.Tokenizer.from_file(str(paths["tokenizer"])).compile()
        length, pooling = settings_in(paths, "length"), settings_in(paths, "pooling")
        self.max_tokens = int(length.get("max_seq_length") or MAX_TOKENS)
        self._states: Callable[[Array], Array]
        if "weights" in paths:
            self._states = TextTransformer(settings_in(paths, "config"), paths["weights"])
            self.max_tokens = min(self.max_tokens, self._states.max_tokens)
        else:
            self._states = _Exported(paths["network"])
        self._truncation = tokenizers.Truncation(self.max_tokens)
        self._lower = bool(length.get("do_lower_case"))
        self._prompt, self._modes = _prompt(settings_in(paths, "prompts")), _modes(pooling)
        # The tokens before a text's own: the mark of its start, and the prompt.
        self._lead = 1 + self.count_tokens(self._prompt.strip())
        self._unpooled = self._lead if self._prompt and not pooling.get("include_prompt", 1) else 0
        pair = np.array(
            [ids[: self._lead + 4] for ids in self._tokens(["a b c d", "why is it so"])]
        )
        alone, together = self._run(pair[:1])[0], self._run(pair)[0]
        self.width = len(alone)
        # Some exported networks take their scales from the whole batch, and get one text at a time.
        self._batch_tokens = _BATCH_TOKENS if np.abs(alone - together).max() < 1e-5 else 1

    @property
    def adds_words(self) -> bool:
        """Whether a vector is a sum over the text's words, which `by_word` can take apart."""
        return self._modes in (["mean"], ["mean_sqrt_len"])

    def embed(
        self, texts: Sequence[str | None] | Array, progress: Callable[[float], None] | None = None
    ) -> Array:
        """n×width in single precision. An empty text is a row of zeros."""
        return self.read(texts, progress)[0]

    def read(
        self, texts: Sequence[str | None] | Array, progress: Callable[[float], None] | None = None
    ) -> tuple[Array, int]:
        """The vectors, and how many of the texts are longer than the network reads."""
        vectors, cut = vectors_of(self, [text and text.strip() for text in texts], progress)
        return vectors, int(cut.sum())

    def encode(self, cells: Sequence[str]) -> tuple[Array, Array]:
        vectors, cut = np.zeros((len(cells), self.width), np.float32), np.zeros(len(cells), bool)
        for members, ids in self._batches(self._tokens(list(cells))):
            vectors[members], cut[members] = self._run(ids), ids.shape[1] == self.max_tokens
        return vectors, cut

    def by_word(self, words: list[str]) -> Array:
        """The vector of the text of these words, as one term for each: len(words)×width."""
        (ids,) = self._tokens([" ".join(words)])
        states = self._states(np.array([ids]))[0]
        states[: self._unpooled] = 0
        states /= max(np.linalg.norm(states.sum(axis=0)), 1e-12)
        counts = [self.count_tokens(word) for word in words[: self.max_tokens]]
        # The prompt and the marks of the text's ends belong to all words that were read.
        owners = np.repeat(np.arange(len(counts)), counts)[: max(len(states) - self._lead - 1, 0)]
        terms = np.zeros((len(words), self.width))
        np.add.at(terms, owners, states[self._lead : self._lead + len(owners)])
        read = slice(owners[-1] + 1 if len(owners) else None)
        terms[read] += (states.sum(axis=0) - terms.sum(axis=0)) / len(terms[read])
        return terms

    def count_tokens(self, word: str) -> int:
        encoded = self._tokenizer.encode(self._head(word), add_special_tokens=False, padding=None)
        return len(encoded.ids)

    def _head(self, text: str) -> str:
        """No tokenizer averages 20 letters a token, so the rest of a text would be read in vain."""
        text = text[: 20 * self.max_tokens].encode(errors="replace").decode()
        return text.lower() if self._lower else text

    def _tokens(self, texts: list[str]) -> list[list[int]]:
        encode = partial(self._tokenizer.encode, padding=None, truncation=self._truncation)
        return [encode(self._head(self._prompt + text)).ids for text in texts]

    def _batches(self, tokens: list[list[int]]) -> Iterator[tuple[Array, Array]]:
        """Texts of equal length go together, so that none is padded."""
        lengths = np.array([len(ids) for ids in tokens])
        for length in np.unique(lengths[lengths > self._unpooled]):
            members, size = np.flatnonzero(lengths == length), self._batch_tokens // length or 1
            for at in range(0, len(members), size):
                batch = members[at : at + size]
                yield batch, np.array([tokens[i] for i in batch])

    def _run(self, ids: Array) -> Array:
        states = self._states(ids)
        states = states[:, min(self._unpooled, states.shape[1] - 1) :]
        return unit_rows(np.hstack([_POOLINGS[mode](states) for mode in self._modes]))


class _Exported:
    """A network that came as ONNX."""

    def __init__(self, path: Path) -> None:
        # From bytes, so that a network whose weights lie in other files is refused now.
        self._session = open_session(path.read_bytes())
        self._inputs = [each.name for each in self._session.get_inputs()]

    def __call__(self, ids: Array) -> Array:
        """Texts × tokens × width. A network that pools by itself gives one state for a text."""
        ids = ids.astype(np.int64)
        feed = {"input_ids": ids, "attention_mask": ids * 0 + 1, "token_type_ids": ids * 0}
        output = self._session.run(None, {name: feed[name] for name in self._inputs})[0]
        return np.asarray(output if output.ndim == 3 else output[:, None])


def _prompt(settings: dict[str, Any]) -> str:
    """The model's default, or else the one that it offers for classifying."""
    prompts = settings.get("prompts") or {}
    names = settings.get("default_prompt_name"), "classification", "Classification", "query"
    return str(next((prompts[name] for name in names if name in prompts), ""))


def _modes(pooling: dict[str, Any]) -> list[str]:
    named = pooling.get("pooling_mode") or [
        key.removeprefix("pooling_mode_")
        for key, on in pooling.items()
        if on is True and key.startswith("pooling_mode_")
    ]
    names = [named] if isinstance(named, str) else named
    modes = {name.removesuffix("_tokens").removesuffix("_token") for name in names} or {"mean"}
    if others := modes - _POOLINGS.keys():
        raise ValueError(f"the pooling {min(others)!r} is not supported")
    return [mode for mode in _POOLINGS if mode in modes]
