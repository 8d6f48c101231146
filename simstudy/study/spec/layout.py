"""The columns that a domain adds to its rows, so that a summary can tell what each is."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Layout:
    """The roles of a domain's own columns. Rows that lack the marks are read as those of a general study."""

    name: str  # of the summary's column that says which series have this layout
    marks: tuple[str, ...] = ()  # its rows have all these columns, and a value in the first
    leading: tuple[str, ...] = ()  # the first columns of its summary
    scenario: tuple[str, ...] = ()  # with the target, these tell the scenarios of a case apart
    per_replicate: tuple[str, ...] = ()
    variant: tuple[str, ...] = ()  # the column, if any, that tells variants of one method apart
    usual_variant: str = ""  # it is not named unless others are there too
    unnamed_variants: tuple[str, ...] = ()  # those that only repeat a method's name

    def variant_of(self, row: Mapping[str, Any]) -> str | None:
        """Return the variant that a method's label may need."""
        variant = row.get(self.variant[0]) if self.variant and self.marks[0] in row else None
        return variant if isinstance(variant, str) and variant not in (row["method"], *self.unnamed_variants) else None
