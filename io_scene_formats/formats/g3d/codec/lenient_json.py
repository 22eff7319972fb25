"""JSON as libGDX reads it: comments, line breaks for commas, unquoted names and values, and Java's numbers."""

import json
import re

from ....model.messages import FormatError, shortened
from ....model.types import Values
from ...parsing.source import Source
from ...parsing.text import line_at
from .json_value import Json, parse_unquoted

SPACE_AND_COMMENTS = re.compile(r"(?>\s+|//[^\n]*|/\*.*?\*/)*+", re.DOTALL)
STRING = re.compile(r'"((?>[^"\\]++|\\.)*+)"', re.DOTALL)
UNQUOTED_NAME = re.compile(r'(?![",{}\[\]#])(?>[^:\n/]|/(?![/*]))++')
UNQUOTED_VALUE = re.compile(r'(?![":#])(?>[^,\]}\n/]|/(?![/*]))++')
NUMBERS_ONLY = re.compile(r"\[[-+.\deE,\s]*+\]")
EXCERPT_LENGTH = 30  # of the text that a message quotes


class LenientJsonParser:
    def __init__(self, source: Source, text: str) -> None:
        self.source = source
        self.text = text
        self.offset = 0

    def parse(self) -> Values:
        self.skip_space()
        if not self.accept("{"):
            raise self.error("a libGDX model, which starts with {")
        root: Values = {}
        stack: list[Values | list[Json]] = [root]  # the containers that are open
        just_opened = True
        while stack:
            container = stack[-1]
            closing_bracket = "}" if isinstance(container, dict) else "]"
            separated = self.skip_separator(allow_comma=bool(container))
            if self.accept(closing_bracket):
                stack.pop()
                just_opened = False
                continue
            if not separated and not just_opened:
                raise self.error(f"a comma or {closing_bracket}")
            if isinstance(container, dict):
                name = self.name()
                value, just_opened = self.value()
                container.setdefault(name, value)
            else:
                value, just_opened = self.value()
                container.append(value)
            if just_opened:
                stack.append(value)
                self.source.check_limit("max_nesting", len(stack), "the nesting of brackets")
        self.skip_space()
        if self.offset < len(self.text):
            raise self.error("the end of the text")
        return root

    def name(self) -> str:
        name = self.quoted_string()
        if name is None:
            name = self.unquoted_text(UNQUOTED_NAME, "a name")
        self.skip_space()
        if not self.accept(":"):
            raise self.error("a colon")
        self.skip_space()
        return name

    def value(self) -> tuple[Json, bool]:
        """The next value, and whether it is an object or array whose content is still to be read."""
        numbers = self.number_list()
        if numbers is not None:
            return numbers, False
        if self.accept("["):
            return [], True
        if self.accept("{"):
            return {}, True
        string = self.quoted_string()
        if string is not None:
            return string, False
        return parse_unquoted(self.unquoted_text(UNQUOTED_VALUE, "a value")), False

    def number_list(self) -> list[float] | None:
        """The list that comes next, if it holds only numbers in strict JSON syntax."""
        match = NUMBERS_ONLY.match(self.text, self.offset)
        if match is None:
            return None
        try:
            numbers = json.loads(match[0])
        except ValueError:
            return None
        self.offset = match.end()
        return numbers

    def quoted_string(self) -> str | None:
        match = STRING.match(self.text, self.offset)
        if match is None:
            return None
        try:
            string = json.loads(match[0], strict=False)
        except ValueError:
            raise self.error("a string with valid escapes (write \\\\ for a backslash)") from None
        self.offset = match.end()
        return string

    def unquoted_text(self, pattern: re.Pattern[str], expected: str) -> str:
        match = pattern.match(self.text, self.offset)
        if match is None:
            raise self.error(expected)
        self.offset = match.end()
        return match[0].strip()

    def skip_separator(self, *, allow_comma: bool) -> bool:
        """Skip the text between two values, and return whether it has a comma or a line break."""
        skipped = self.skip_space()
        if allow_comma and self.accept(","):
            self.skip_space()
            return True
        return "\n" in skipped

    def skip_space(self) -> str:
        """Skip white space and comments, and return them."""
        match = SPACE_AND_COMMENTS.match(self.text, self.offset)
        assert match
        self.offset = match.end()
        return match[0]

    def accept(self, character: str) -> bool:
        """Skip the character if it comes next, and return whether it did."""
        if not self.text.startswith(character, self.offset):
            return False
        self.offset += 1
        return True

    def error(self, expected: str) -> FormatError:
        if self.offset < len(self.text):
            excerpt = self.text[self.offset : self.offset + EXCERPT_LENGTH].partition("\n")[0]
            cause = f"expected {expected}, at {shortened(excerpt)!r}"
        else:
            cause = f"the text ends before {expected}"
        return self.source.error(cause, line_at(self.text, self.offset))
