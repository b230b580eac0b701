"""A scenario's `{ file = ... }` table: where an array is, and how to read it."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from onc_gym.errors import InputError, unknown

Text = Annotated[str, Field(pattern=r"\S")]
Position = Annotated[int, Field(ge=1)]

_ROW = "a row number, counted from 1"


class Source(BaseModel):
    """The keys of a file table. Each description completes the sentence "It must be ..."."""

    model_config = ConfigDict(strict=True, frozen=True)

    file: Text = Field(description="a path")
    name: Text | None = Field(None, description='the name of a variable, such as "A" or "plant.A"')
    columns: Annotated[list[Text | Position], Field(min_length=1)] | None = Field(
        None, description="a list of column names, or of positions counted from 1"
    )
    sheet: Text | Position | None = Field(
        None, description="the name of a sheet, or its position counted from 1"
    )
    header_row: Position | None = Field(None, description=_ROW)
    first_row: Position | None = Field(None, description=_ROW)
    last_row: Position | None = Field(None, description=_ROW)
    delimiter: Annotated[str, Field(pattern=r'^[^\w"\r\n.+-]$')] | None = Field(
        None, description='one character, such as ",", ";", "\\t", or " " for any whitespace'
    )
    decimal: Literal[".", ","] | None = Field(None, description='"." or ","')
    encoding: Text | None = Field(None, description='the name of an encoding, such as "cp1251"')

    @field_validator("file", mode="before")
    @classmethod
    def _path_as_text(cls, file: object) -> object:
        return os.fspath(file) if isinstance(file, os.PathLike) else file

    @field_validator("columns", mode="before")
    @classmethod
    def _columns_as_list(cls, columns: object) -> object:
        if isinstance(columns, str | int):
            return [columns]
        return list(columns) if isinstance(columns, tuple) else columns

    @classmethod
    def parse(cls, table: Mapping[str, Any]) -> Self:
        """Validate `table`, or say which key is wrong."""
        for key in table:
            if key not in cls.model_fields:
                raise InputError(unknown("key", key, cls.model_fields))
        if "file" not in table:
            raise InputError('the key `file` is missing, as in { file = "log.csv" }')
        try:
            source = cls.model_validate(dict(table))
        except ValidationError as error:
            key = str(error.errors()[0]["loc"][0])
            wanted = cls.model_fields[key].description
            raise InputError(f"`{key}` must be {wanted}, not {table[key]!r}") from None
        source._check_row_order()
        return source

    def _check_row_order(self) -> None:
        header, first = self.header_row or 0, self.first_row
        if first and first <= header:
            raise InputError(f"first_row = {first} must come after header_row = {header}")
        if self.last_row and self.last_row < (first or header + 1):
            raise InputError(f"last_row = {self.last_row} comes before the first row of numbers")

    @property
    def names(self) -> list[str]:
        """The columns that are asked for by name."""
        return [column for column in self.columns or () if isinstance(column, str)]

    def allow_only(self, keys: tuple[str, ...], kind: str) -> None:
        """Refuse any key that would have no effect on a file of this `kind`."""
        for key, value in self:
            if value is not None and key not in ("file", *keys):
                raise InputError(f"`{key}` does not apply to {kind}, which takes {', '.join(keys)}")
