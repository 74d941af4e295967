"""Messages in the words of the command line.

The library's errors and warnings name Python keywords, as in "Give sampling_rate" or `calibrate="direct"`. Someone in
a shell needs `--sampling-rate` and `--calibrate direct`. Many keywords are also plain words or the names of a file's
variables, so one is replaced only where the grammar shows that the keyword is meant:

- with a value, as in `speed=2350`;
- as the object of advice, as in "Raise strength, or lower gain", but not in "Record with less gain";
- as the subject of a complaint about a flag that was given, as in "tau must be greater than 0".

A new message needs nothing more than to name its keywords in one of these ways.
"""

import re
from collections.abc import Collection, Mapping

_VERBS = "give|raise|lower|reduce|check|correct|leave|set|use|choose|name|undo"
_ADVICE = re.compile(rf"\b(?:{_VERBS})\b.*?(?:\.(?=\s|$)|$)", re.IGNORECASE)
"""A piece of advice, from its verb to the end of its sentence."""

_BEFORE_OBJECT = rf"(?i:\b(?:{_VERBS}|give one|out|with|as|and|or)|,) "
_AFTER_OBJECT = r"(?=[,;:]|\.(?:\s|$)|$| (?:and|or|in|as|if|to|out|unset)\b)"
_OBJECT = re.compile(rf"\([^()]*\)|({_BEFORE_OBJECT})(?:the recording's |the )?(\w+){_AFTER_OBJECT}")
"""A noun that stands alone after a verb, a preposition or a conjunction. What is in brackets is passed over."""

_SUBJECT = re.compile(
    r"(?:^|(?<=\. )|(?<=Each of )|(?<=\())(\w+)(?: and (\w+))?(?=\)| (?:must|is|are|names|spans|has) )"
)
"""The word or two that a complaint is about, as in "tau must be..." or "tx and rx are...", or alone in brackets."""

_ASSIGNMENT = re.compile(r"""(?<![\w./-])([a-z_]+)(?: = |=)(\[.*?\]|\(.*?\)|"\w*"|'\w*'|[\w.+-]*\w)?""")
"""A keyword, an equals sign and any value: a list, a tuple, a string, a number or a word."""

_WORDS = re.compile(r"[(\[]'\w+'(?:, '\w+')*,?[)\]]")
"""A tuple or a list of strings."""

_IDIOMS = {
    "set it to None": "leave it out",
    "set it to False": "set it to none",
    "--calibrate False": "--calibrate none",
    "use a keyword": "use a flag",
    "Use fewer sensors or less depth": "Raise --spacing, narrow --depth",
    "Shrink the region or enlarge its pixels": "Narrow --depth",
    "change the duration": "record for longer",
}
"""Advice that names no keyword, but can be followed only in Python, and what does the same in a shell."""

_FILE = "\0"
"""A placeholder for the file's name while the message is reworded, since that name may hold any word."""


def with_flags(message: str, flags: Mapping[str, str], given: Collection[str] = (), file: str = "") -> str:
    """A message with flags in the place of Python's keywords.

    Parameters
    ----------
    message
        An error, a warning or a note from the library.
    flags
        The flag of each keyword.
    given
        The keywords that the user set. Only these are replaced as the subject of a complaint.
    file
        A file's name, which is left as it is.

    Examples
    --------
    >>> from romlab.cli.flags import with_flags
    >>> with_flags("The time is wrong. Give time, or speed=1480.", {"time": "--time", "speed": "--speed"})
    'The time is wrong. Give --time, or --speed 1480.'
    """

    def assignment(match: re.Match[str]) -> str:
        """Turn "speed=1480" into "--speed 1480", or into "the speed 1480" if the keyword has no flag."""
        keyword, value = match.groups("")
        if keyword not in flags:
            return f"the {keyword} {value}" if value else match[0]
        values = [word for word in re.findall(r"[\w.+-]+", value) if word != "True"]
        return " ".join([flags[keyword], *values])

    def subject(match: re.Match[str]) -> str:
        """Turn the "tau" of "tau must be..." into "--tau", if the user gave that flag."""
        keywords = [keyword for keyword in match.groups() if keyword]
        if not any(keyword in given for keyword in keywords):  # the value came from the file
            return match[0]
        return " and ".join(flags.get(keyword, keyword) for keyword in keywords)

    def object_of_advice(match: re.Match[str]) -> str:
        """Turn "Raise strength" into "Raise --strength"."""
        return match[1] + flags[match[2]] if match[2] in flags else match[0]

    if "." in file:  # without a suffix it could not be told from a word
        message = message.replace(file, _FILE)
    message = _ASSIGNMENT.sub(assignment, message)
    message = _SUBJECT.sub(subject, message)
    message = _ADVICE.sub(lambda advice: _OBJECT.sub(object_of_advice, advice[0]), message)
    message = _WORDS.sub(lambda words: '"' + " ".join(re.findall(r"\w+", words[0])) + '"', message)
    for python, shell in _IDIOMS.items():
        message = message.replace(python, shell)
    return message.replace(_FILE, file)
