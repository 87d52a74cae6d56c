"""What a file says around its table and later steps need: each column's unit, and the titles above it.

They travel as the metadata of the Arrow table, which selecting rows and renaming columns leave in place.
"""

import pyarrow as pa

TITLE_COLUMN = "(title)"  # added to a file in several parts: the title of each row's part


def annotated(table: pa.Table, units: dict[str, str], titles: list[str]) -> pa.Table:
    """`table` with the `units` of its columns, by name, and the lines of its `titles`."""
    fields = [field.with_metadata({"unit": units.get(field.name, "")}) for field in table.schema]
    return pa.Table.from_arrays(table.columns, schema=pa.schema(fields, {"titles": "\n".join(titles)}))


def renamed(table: pa.Table, names: list[str]) -> pa.Table:
    """`table` with other `names` for its columns, and the same annotations."""
    return table.rename_columns(names).replace_schema_metadata(table.schema.metadata)


def unit_of(table: pa.Table, index: int) -> str:
    """What the row of units has for the column at `index`, or ""."""
    return str((table.field(index).metadata or {}).get(b"unit", b"").decode(errors="replace"))


def titles_of(table: pa.Table) -> list[str]:
    """The lines above the header of `table`."""
    return list((table.schema.metadata or {}).get(b"titles", b"").decode(errors="replace").splitlines())
