"""NumPy files, and what all formats share: keys, paths, damage and limits."""

import pickle
from pathlib import Path
from zipfile import ZipFile, ZipInfo

import numpy as np
import pytest
from openpyxl import Workbook
from scipy.io import savemat

from onc_gym.errors import InputError
from onc_gym.files import limits, read_array

A = np.array([[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]])


@pytest.fixture
def folder(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(A, dtype=">i2"))
    np.savez_compressed(tmp_path / "a.npz", A=A)
    np.savetxt(tmp_path / "a.txt", A)
    savemat(tmp_path / "a.mat", {"A": A}, do_compression=True)
    book = Workbook()
    for row in A.tolist():
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    return tmp_path


@pytest.mark.parametrize("file", ["a.npy", "a.npz", "a.txt", "a.mat", "a.xlsx"])
def test_the_content_decides_the_format(folder, file):
    (folder / file).rename(folder / "A.CSV")
    values = read_array({"file": Path("A.CSV")}, folder)
    assert values.tobytes() == A.tobytes()
    assert values.shape == A.shape
    assert values.flags.c_contiguous
    assert values.flags.writeable


@pytest.mark.parametrize("file", ["a.npy", "a.npz", "a.mat", "a.xlsx"])
def test_a_truncated_file_is_refused(folder, file):
    content = (folder / file).read_bytes()
    for length in np.linspace(0, len(content) - 1, 25, dtype=int):
        (folder / file).write_bytes(content[:length])
        with pytest.raises(InputError, match=file):
            read_array({"file": file}, folder)


def test_arrays_keep_their_shape_and_pickles_stay_shut(tmp_path):
    np.savez(tmp_path / "b.npz", scalar=2.5, stack=np.ones((2, 3, 4)), objects=np.array([{}]))
    assert read_array({"file": "b.npz", "name": "scalar"}, tmp_path).tolist() == 2.5
    assert read_array({"file": "b.npz", "name": "stack"}, tmp_path).shape == (2, 3, 4)
    with pytest.raises(InputError, match="pickled"):
        read_array({"file": "b.npz", "name": "objects"}, tmp_path)


def test_a_windows_path_works_everywhere(folder):
    assert read_array({"file": f"{folder.name}\\a.npy"}, folder.parent).tolist() == A.tolist()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "`file` is missing"),
        ({"file": 3}, "`file` must be a path"),
        ({"file": "a.txt", "colums": [1]}, "unknown key 'colums'; did you mean 'columns'"),
        ({"file": "a.txt", "columns": [0]}, "counted from 1"),
        ({"file": "a.txt", "columns": []}, "`columns` must be"),
        ({"file": "a.txt", "first_row": True}, "`first_row` must be a row number"),
        ({"file": "a.txt", "first_row": 3, "last_row": 2}, "comes before"),
        ({"file": "a.txt", "name": "A"}, "`name` does not apply to a text table"),
        ({"file": "a.npz", "name": "a"}, "did you mean 'A'"),
        ({"file": "a.npy", "columns": ["x"]}, "positions from 1 to 3"),
        ({"file": "a.xls"}, "no such file; did you mean 'a.xlsx'"),
        ({"file": "data/a.txt"}, "no folder"),
        ({"file": "."}, "is a folder"),
        ({"file": "data\new.csv"}, "forward slashes"),
        ({"file": "x" * 5000}, "xxx: "),
        ({"file": "\ud800.csv"}, "csv"),
    ],
)
def test_bad_tables(folder, table, message):
    with pytest.raises(InputError, match=message):
        read_array(table, folder)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"1 2\n3 4\n", "not really a .mat file"),
        (b"# Created by Octave 9\n", "save -v7"),
        (b"version https://git-lfs.github.com/spec/v1\nsize 12\n", "git lfs pull"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls"),
        (pickle.dumps([1.0]), "pickle"),
    ],
)
def test_other_formats_are_named(tmp_path, content, message):
    (tmp_path / "a.mat").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_array({"file": "a.mat"}, tmp_path)


def test_a_declared_shape_is_refused_before_it_is_allocated(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(InputError, match="1000000 x 1000000 is over the limit"):
        read_array({"file": "a.npy"}, tmp_path)


@pytest.mark.parametrize("member", ["A.npy", "xl/workbook.xml"])
def test_zip_expansion_is_limited(tmp_path, member):
    with ZipFile(tmp_path / "a.zip", "w") as archive:
        entry = ZipInfo(member)
        archive.writestr(entry, "")
        entry.file_size = limits.MAX_FILE_BYTES + 1
    with pytest.raises(InputError, match=r"unpacked .* over the limit"):
        read_array({"file": "a.zip"}, tmp_path)


def test_file_size_and_cells_are_limited(tmp_path, monkeypatch):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 1,024 MiB"):
        read_array({"file": "a.csv"}, tmp_path)

    monkeypatch.setattr(limits, "MAX_CELLS", 100)
    (tmp_path / "a.csv").write_text("1,2\n" * 51)
    with pytest.raises(InputError, match="over the limit of 100 cells"):
        read_array({"file": "a.csv"}, tmp_path)
