"""Tell a file's format from its first bytes, so that one that is not read is named as such."""

import re

_SAVE_AS_TABLE = "export it as CSV, .xlsx or GeoJSON"
_UNPACK = "unpack it; only gzip is read"
_FOREIGN = (
    (rb"\xd0\xcf\x11\xe0", "an old (.xls) or password-protected workbook", "save it as .xlsx or CSV"),
    (rb"(?s)PK.{28}mimetypeapplication/vnd\.oasis", "an OpenDocument workbook", "save it as .xlsx or CSV"),
    (rb"PK[\x03\x05]", "a zip archive", "unpack it; a workbook must be .xlsx, and NumPy arrays named .npz"),
    (rb"PAR1\x15", "a Parquet file", "export it as CSV, or pass a DataFrame"),
    (rb"ARROW1\0", "a Feather file", "export it as CSV, or pass a DataFrame"),
    (rb"\x80[\x02-\x05]", "a pickle", "pickled objects are never loaded, so save plain arrays or CSV"),
    (rb"\x89HDF\r\n", "an HDF5 file", "save its arrays as .npz, or from MATLAB as .mat"),
    (rb"\x93NUMPY", "a NumPy array", "it can hold a link matrix, under a name that ends in .npy"),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "it can hold a link matrix, under a name that ends in .mat"),
    (rb"# Created by Octave", "Octave's own text", "save it with -v7"),
    (rb"SQLite format 3\0", "an SQLite database or GeoPackage", _SAVE_AS_TABLE),
    (rb"\0\0\x27\x0a", "a shapefile", _SAVE_AS_TABLE),
    (rb"%PDF-", "a PDF document", _SAVE_AS_TABLE),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "a picture", "give a table"),
    (rb"BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a", "a bzip2, xz, zstd, 7z or RAR archive", _UNPACK),
    (rb"(?s).{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the file itself with git lfs pull"),
)


def refuse_foreign(head: bytes) -> None:
    """Refuse a file that starts as some format other than text does."""
    for mark, name, advice in _FOREIGN:
        if re.match(mark, head):
            raise ValueError(f"this is {name}, which is not read as a table; {advice}")
