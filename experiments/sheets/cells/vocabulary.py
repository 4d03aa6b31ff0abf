"""What the words of a header say, in many languages."""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from importlib.resources import files

_LETTER = r"[^\W\d_]"
_JOINED_UNIT = re.compile(r"(?<=[a-z])(?<!ea)(?<!ee)(?=[kKMG]W[hH]?(?![a-z]))")
_WORD_BREAK = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|_")
_PLAIN_LETTERS = str.maketrans("łøıß", "lois")


@lru_cache(maxsize=4096)
def key_of(name: str) -> str:
    """A name in lower case, without accents, and with its words apart."""
    spaced = _WORD_BREAK.sub(" ", _JOINED_UNIT.sub(" ", name))
    letters = unicodedata.normalize("NFKD", spaced.lower()).translate(_PLAIN_LETTERS)
    return " ".join("".join(one for one in letters if not unicodedata.combining(one)).split())


@lru_cache(maxsize=4096)
def says(name: str, *topics: str) -> bool:
    """Does the name hold a word of one of these topics?"""
    return any(_patterns()[topic].search(key_of(name)) for topic in topics)


def is_just(name: str, topic: str) -> bool:
    """Is the name, but for what it has in brackets, one word of this topic?"""
    word = without_brackets(key_of(name))
    return word.isalpha() and says(word, topic)


def is_known(word: str) -> bool:
    """Is it a word of the headers of histories?"""
    return says(word, *(topic for topic in _patterns() if not topic.startswith("book.")))


def words_of(text: str) -> list[str]:
    """Its words, its numbers and the signs that carry a meaning, in lower case."""
    return re.findall(r"[^\W_]+|[€£¢%#]", key_of(text))


def other_words(text: str, *topics: str) -> list[str]:
    """The words that are of none of these topics."""
    return [word for word in words_of(text) if not says(word, *topics)]


def says_only(text: str, *topics: str) -> bool:
    """Has the text a word of one of these topics, and no word of any other?"""
    return says(text, *topics) and not other_words(text, *topics)


def without_brackets(name: str) -> str:
    return re.sub(r"[(\[].*", "", name).strip()


@cache
def _patterns() -> dict[str, re.Pattern[str]]:
    topics = tomllib.loads(files(__package__).joinpath("vocabulary.toml").read_text("utf-8"))
    topics |= {f"book.{topic}": words for topic, words in topics.pop("book").items()}
    return {
        topic: re.compile("|".join(map(_pattern, words.split()))) for topic, words in topics.items()
    }


def _pattern(word: str) -> str:
    before = "" if word.startswith("*") else f"(?<!{_LETTER})"
    after = "" if word.endswith("*") else f"(?!{_LETTER})"
    return before + re.escape(key_of(word.strip("*"))) + after
