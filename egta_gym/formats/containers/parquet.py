"""Parquet files, read with pyarrow."""

from typing import Any

from egta_gym.errors import InputError
from egta_gym.formats.containers.frames import of_columns
from egta_gym.formats.decoding import MAX_BYTES, library_errors, too_large
from egta_gym.formats.tables.cells import ValueSheet, check_cells

MARK = b"PAR1\x15"


def sheet(content: bytes) -> ValueSheet:
    """The columns of plain values. Lists and structures, such as conversations, are not read."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            "This is a Parquet file, and reading it needs pyarrow. Install the parquet extra "
            '(pip install "egta-gym[parquet]"), or save the table as CSV.'
        ) from None
    with library_errors("The Parquet file is cut short or damaged. Copy it again."):
        described = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        metadata, schema = described.metadata, described.schema_arrow
        plain = [field.name for field in schema if not pyarrow.types.is_nested(field.type)]
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        chunks = [group.column(c) for group in groups for c in range(group.num_columns)]
        chunks = [chunk for chunk in chunks if chunk.path_in_schema in plain]
        check_cells(max(metadata.num_rows * len(plain), sum(c.num_values for c in chunks)))
        if sum(chunk.total_uncompressed_size for chunk in chunks) > MAX_BYTES:
            raise too_large()
        # Text that is stored once for many rows stays so, and cannot swell past the limit.
        coded = list({chunk.path_in_schema for chunk in chunks if chunk.has_dictionary_page})
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content), read_dictionary=coded)
        table = file.read(plain, use_threads=False)
        columns = dict(zip(table.column_names, map(_values, table.columns), strict=True))
        if len(columns) < table.num_columns:
            raise InputError("Two columns have the same name. Rename one.")
        # pandas stores its index last, and a matrix has its labels there.
        index = [
            name
            for name in (schema.pandas_metadata or {}).get("index_columns", ())
            if name in plain
        ]
    order = list(dict.fromkeys([*index, *columns]))
    names = ["" if name.startswith("__index_level_") else name for name in order]
    return of_columns(names, [columns[name] for name in order])


def _values(column: Any) -> list[object]:
    import pyarrow

    if pyarrow.types.is_temporal(column.type):
        # Python's times lack nanoseconds, and need a table of time zones.
        plain = (
            pyarrow.timestamp(column.type.unit)
            if pyarrow.types.is_timestamp(column.type)
            else column.type
        )
        column = column.cast(plain).cast(pyarrow.string())
    values: list[object] = []
    for chunk in column.chunks:
        chunk.validate(full=True)
        if pyarrow.types.is_dictionary(chunk.type):
            distinct = chunk.dictionary.to_pylist()
            values += (
                None if code is None else distinct[code] for code in chunk.indices.to_pylist()
            )
        else:
            values += chunk.to_pylist()
    return values
